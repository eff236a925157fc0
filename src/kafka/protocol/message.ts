/**
 * `protocol/` reads and writes Kafka's messages. This file has `Request` and `Response`, which the rest of the
 * gateway works with. `generated/` describes every API in tables, and `codec.ts` builds readers and writers from
 * those tables. Three files work on messages of many APIs alike: `walk.ts` renames what a message names, `refusal.ts`
 * answers a request with an error, and `parts.ts` splits a request and joins the answers.
 */
import { inSlices, type Steps } from '../../work/steps.ts';
import { MalformedError, Reader } from '../reader.ts';
import { Writer } from '../writer.ts';
import {
  type ApiName,
  apiNamed,
  codecFor,
  type Draft,
  isFlexible,
  isKnownVersion,
  type RequestBody,
  type ResponseBody,
} from './api.ts';
import { readTagged, type Struct, type StructCodec } from './codec.ts';
import { Acks } from './constants.ts';
import { TABLES } from './generated/tables.ts';
import { MessageWriter } from './message-writer.ts';

export const OWN_CLIENT_ID = 'eventproxy';
/**
 * The limit on the items in all of a request's arrays together. One byte on the wire can become a whole object in
 * memory.
 */
const MAX_REQUEST_ITEMS = 200_000;
/** Up to these sizes, a message takes only a few milliseconds to read or write. */
const MAX_BYTES_AT_ONCE = 256 * 1024;
const MAX_ITEMS_AT_ONCE = 500;

/** The body is decoded only if something reads it, and encoded again only if something changed it. */
abstract class Message<Name extends ApiName, Body> {
  #body: Body | undefined;
  #encoded: Buffer[] | undefined;
  #items = 0;

  constructor(
    readonly api: Name,
    readonly version: number,
    private readonly direction: 'request' | 'response',
    private content: Buffer | Draft<Body>,
  ) {}

  /**
   * The decoded body. Throws a MalformedError for bad bytes. Never change the body in place: use `with` to make a
   * changed message.
   */
  get body(): Body {
    this.#body ??= this.#decode();
    return this.#body;
  }

  /** For a message that came as bytes, the number of items in all of its lists, at every depth. */
  get itemCount(): number {
    return this.body && this.#items;
  }

  /** The body's bytes, in pieces. */
  encodeBody(): Buffer[] {
    if (Buffer.isBuffer(this.content)) return [this.content];
    if (this.#encoded) return this.#encoded;
    const writer = new MessageWriter();
    this.#codec.write(writer, this.content as Struct);
    return writer.finish();
  }

  /** Await this before reading `body` if the message can be long. Decoding then takes turns with other work. */
  decodeInSlices(): Promise<void> | undefined {
    return this.#body || !this.#isLong ? undefined : inSlices(this.#decodeInSteps());
  }

  /** Like `decodeInSlices`, but to be awaited before a message that can be long is encoded. */
  encodeInSlices(): Promise<void> | undefined {
    return this.bytes || !this.#isLong ? undefined : inSlices(this.#encodeInSteps());
  }

  /** The body's original bytes. Undefined if the message was made from an object. */
  protected get bytes(): Buffer | undefined {
    return Buffer.isBuffer(this.content) ? this.content : undefined;
  }

  /** Takes the content as the decoded body. This is only for a copy of a body, which already holds every field. */
  protected asDecoded(): this {
    this.#body = this.content as Body;
    return this;
  }

  get #isLong(): boolean {
    if (this.bytes) return this.bytes.length > MAX_BYTES_AT_ONCE;
    return Object.values(this.content as Struct).some(
      (value) => Array.isArray(value) && value.length > MAX_ITEMS_AT_ONCE,
    );
  }

  get #codec(): StructCodec {
    return codecFor(this.api, this.version, this.direction);
  }

  #decode(): Body {
    const reader = this.#openReader();
    const body = this.#codec.read(reader) as Body;
    this.#items = reader.items;
    return body;
  }

  *#decodeInSteps(): Steps<void> {
    if (!this.bytes) yield* this.#encodeInSteps();
    const reader = this.#openReader();
    this.#body = (yield* this.#codec.readInSteps(reader)) as Body;
    this.#items = reader.items;
  }

  *#encodeInSteps(): Steps<void> {
    if (this.#encoded) return;
    const writer = new MessageWriter();
    yield* this.#codec.writeInSteps(writer, this.content as Struct);
    this.#encoded = writer.finish();
  }

  /** A draft is encoded and then read back, which fills in the defaults of the fields that it leaves out. */
  #openReader(): Reader {
    const bytes = this.bytes ?? Buffer.concat(this.encodeBody());
    return new Reader(bytes, 0, this.direction === 'request' ? MAX_REQUEST_ITEMS : undefined);
  }
}

export class Request<Name extends ApiName = ApiName> extends Message<Name, RequestBody<Name>> {
  constructor(
    api: Name,
    version: number,
    content: Buffer | Draft<RequestBody<Name>>,
    readonly clientId: string | null = OWN_CLIENT_ID,
  ) {
    super(api, version, 'request', content);
  }

  /**
   * Parses a frame that comes without its length prefix. If the version is too new, the request's body cannot be
   * read.
   */
  static parse(frame: Buffer): { request: Request; correlationId: number } {
    const reader = new Reader(frame);
    const api = apiNamed(reader.int16());
    if (!api) throw new MalformedError('the API is unknown');
    const version = reader.int16();
    const correlationId = reader.int32();
    const idLength = reader.int16();
    const clientId = idLength < 0 ? null : reader.text(idLength);
    if (isKnownVersion(api, version) && isFlexible(api, version)) readTagged(reader);
    return { request: new Request(api, version, reader.raw(reader.remaining), clientId), correlationId };
  }

  /** Whether the client waits for a response, which it does for everything but a Produce with acks=0. */
  get expectsResponse(): boolean {
    return !this.is('Produce') || this.body.acks !== Acks.NONE;
  }

  is<Other extends ApiName>(api: Other): this is Request<Other> {
    return (this.api as ApiName) === api;
  }

  with(changes: Partial<RequestBody<Name>>): Request<Name> {
    const body = { ...this.body, ...changes } as Draft<RequestBody<Name>>;
    return new Request(this.api, this.version, body, this.clientId).asDecoded();
  }

  /** Fields that the other version lacks are kept, but not written. */
  inVersion(version: number): Request<Name> {
    return new Request(this.api, version, this.body as Draft<RequestBody<Name>>, this.clientId).asDecoded();
  }

  answer(body: Draft<ResponseBody<Name>>): Response<Name> {
    return new Response(this.api, this.version, body);
  }

  /** Parses the response to this request. `frame` comes without its length prefix. */
  parseResponse(frame: Buffer): { response: Response<Name>; correlationId: number } {
    const reader = new Reader(frame);
    const correlationId = reader.int32();
    return { response: this.readResponse(reader), correlationId };
  }

  /** Reads the response to this request. `reader` must be positioned just after the response's correlation id. */
  readResponse(reader: Reader): Response<Name> {
    if (hasTaggedHeader(this)) readTagged(reader);
    return new Response(this.api, this.version, reader.raw(reader.remaining));
  }

  toFrame(correlationId: number): Buffer[] {
    const { api, version, clientId } = this;
    const header = new Writer(Buffer.allocUnsafe(15 + Buffer.byteLength(clientId ?? '')), 4);
    header.int16(TABLES[api].key).int16(version).int32(correlationId);
    if (clientId === null) header.int16(-1);
    else header.string(clientId);
    if (isFlexible(api, version)) header.int8(0);
    return framed(header, this.encodeBody());
  }
}

export class Response<Name extends ApiName = ApiName> extends Message<Name, ResponseBody<Name>> {
  constructor(api: Name, version: number, content: Buffer | Draft<ResponseBody<Name>>) {
    super(api, version, 'response', content);
  }

  /**
   * True for the usual answer to a Produce, which asks for no throttling and names no broker, and so need not be
   * decoded. Those two fields come last in the message. They end in five zero bytes only if both are empty, since no
   * broker has port 0.
   */
  get isPlainAcknowledgement(): boolean {
    const { bytes } = this;
    if (this.api !== 'Produce' || !bytes || bytes.length < 5) return false;
    const hasTags = isFlexible(this.api, this.version);
    return bytes.readInt32BE(bytes.length - 4) === 0 && (!hasTags || bytes[bytes.length - 5] === 0);
  }

  with(changes: Partial<ResponseBody<Name>>): Response<Name> {
    return new Response(this.api, this.version, { ...this.body, ...changes } as Draft<
      ResponseBody<Name>
    >).asDecoded();
  }

  inVersion(version: number): Response<Name> {
    return new Response(this.api, version, this.body as Draft<ResponseBody<Name>>).asDecoded();
  }

  toFrame(correlationId: number): Buffer[] {
    const header = new Writer(Buffer.allocUnsafe(9), 4).int32(correlationId);
    if (hasTaggedHeader(this)) header.int8(0);
    return framed(header, this.encodeBody());
  }
}

/**
 * The answer to ApiVersions never has a tagged header, since a client must read it before knowing the answer's
 * version.
 */
function hasTaggedHeader({ api, version }: { api: ApiName; version: number }): boolean {
  return api !== 'ApiVersions' && isFlexible(api, version);
}

function framed({ buffer, offset }: Writer, body: readonly Buffer[]): Buffer[] {
  buffer.writeInt32BE(body.reduce((length, piece) => length + piece.length, offset - 4));
  return [buffer.subarray(0, offset), ...body];
}
