import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import { inSlices } from '../../work/steps.ts';
import type { Eventually } from '../eventually.ts';
import { BROKEN_SCHEMA, excerptOf, type Failure, failure, UndecidedError } from '../failure.ts';
import type { SchemaOptions } from '../schema-folder.ts';
import { compileAvro } from './avro.ts';
import type { Decoder } from './decoding.ts';
import { compileJsonSchema } from './json-schema.ts';
import { Lookups } from './lookups.ts';
import { type RegistryAccess, RestClient } from './rest-client.ts';
import type { SchemaSource } from './source.ts';
import type { SchemaId } from './wire-format.ts';

const DEFAULT_CONTEXT = '.';
const CONTEXT_IN_URL = /\/contexts\/(?::|%3A)?\.?([^/:%]*)(?::|%3A)?$/i;
const MAX_REFERENCES = 200;
/** While the registry is failing, a record waits no longer than this, so that it holds up no other. */
const PATIENCE_WHILE_FAILING_MS = 250;

const schemaReply = z.object({
  schema: z.string(),
  schemaType: z.string().nullish(),
  references: z.array(z.object({ name: z.string(), subject: z.string(), version: z.number() })).nullish(),
});
const versionsReply = z.array(z.object({ subject: z.string() }));
const idsReply = z.array(z.object({ id: z.number(), context: z.string().nullish() }));

export interface RegistrySpec extends RegistryAccess {
  readonly cacheSize: number;
}

/**
 * One Confluent-compatible registry. A cached answer is given at once. Any other is a promise, which may reject with an
 * UndecidedError.
 */
export class Registry {
  readonly #client: RestClient;
  /**
   * The registry's context. A registry puts the context in front of subjects, as in `:.team:orders-value`, even when
   * the URL names it.
   */
  readonly #context: string;
  readonly #schemas: Lookups<SchemaId, Decoder | Failure>;
  readonly #memberships: Lookups<string, boolean>;

  constructor(
    readonly spec: RegistrySpec,
    readonly options: SchemaOptions,
  ) {
    this.#client = new RestClient(spec);
    this.#context = DEFAULT_CONTEXT + (CONTEXT_IN_URL.exec(spec.urls[0] as string)?.[1] ?? '');
    this.#schemas = new Lookups(spec.cacheSize, (answer) => typeof answer === 'function');
    this.#memberships = new Lookups(spec.cacheSize, (isMember) => isMember);
  }

  /** The decoder for a schema id, or else the reason why records with this id fail. */
  decoderOf(id: SchemaId): Eventually<Decoder | Failure> {
    return this.#withPatience(this.#schemas.get(id, () => this.#load(id)));
  }

  isInSubject(id: SchemaId, subject: string): Eventually<boolean> {
    const ask = async (): Promise<boolean> => (await this.#subjectsOf(id)).includes(subject);
    return this.#withPatience(this.#memberships.get(`${id} ${subject}`, ask));
  }

  /**
   * Limits the wait for a registry that is failing. The request itself goes on, and fills the cache if the registry is
   * back.
   */
  #withPatience<Answer>(answer: Eventually<Answer>): Eventually<Answer> {
    if (!(answer instanceof Promise && this.#client.isFailing)) return answer;
    const giveUp = (): never => {
      throw new UndecidedError(`the schema registry "${this.spec.name}" does not answer`);
    };
    return Promise.race([answer, sleep(PATIENCE_WHILE_FAILING_MS).then(giveUp)]);
  }

  async #load(id: SchemaId): Promise<Decoder | Failure> {
    const path = typeof id === 'number' ? `/schemas/ids/${id}` : `/schemas/guids/${id}`;
    const reply = Number(id) < 0 ? undefined : await this.#client.get(path, schemaReply);
    if (!reply) return failure('unknownSchemaId', `the registry has no schema ${id}`, { params: { id } });
    try {
      const references = new Map<string, string>();
      await this.#loadReferences(reply, references, new Set());
      return await this.#compile(reply.schemaType ?? 'AVRO', { text: reply.schema, references });
    } catch (error) {
      if (error instanceof UndecidedError) throw error;
      const summary = `the schema ${id} cannot be used`;
      return failure(BROKEN_SCHEMA, summary, {
        notification: `${summary}: ${excerptOf(error)}`,
        params: { id },
      });
    }
  }

  async #loadReferences(
    { references }: z.infer<typeof schemaReply>,
    into: Map<string, string>,
    seen: Set<string>,
  ): Promise<void> {
    for (const { name, subject, version } of references ?? []) {
      if (seen.has(name)) continue;
      if (seen.add(name).size > MAX_REFERENCES)
        throw new Error(`it has more than ${MAX_REFERENCES} references`);
      const path = `/subjects/${encodeURIComponent(subject)}/versions/${version}?deleted=true`;
      const reply = await this.#client.get(path, schemaReply);
      if (!reply) throw new Error(`the registry lacks its reference ${name}`);
      await this.#loadReferences(reply, into, seen);
      into.set(name, reply.schema);
    }
  }

  async #compile(type: string, source: SchemaSource): Promise<Decoder> {
    switch (type) {
      case 'AVRO':
        return compileAvro(source);
      case 'JSON':
        return inSlices(compileJsonSchema(source, this.options));
      case 'PROTOBUF':
        // Loaded late, since most gateways never need its parser.
        return (await import('./protobuf/decoder.ts')).compileProtobuf(source);
      default:
        throw new Error(`its type ${type} is unknown`);
    }
  }

  /**
   * The subjects that have this schema. Deleted versions count, since records that were good when written would
   * otherwise turn bad.
   */
  async #subjectsOf(id: SchemaId): Promise<string[]> {
    if (typeof id === 'number') {
      const versions = await this.#client.get(`/schemas/ids/${id}/versions?deleted=true`, versionsReply);
      return versions?.map(({ subject }) => withoutPrefix(subject, `:${this.#context}:`)) ?? [];
    }
    const ids = await this.#client.get(`/schemas/guids/${id}/ids`, idsReply);
    const own = ids?.find(({ context }) => (context ?? DEFAULT_CONTEXT) === this.#context);
    return own ? this.#subjectsOf(own.id) : [];
  }
}

function withoutPrefix(text: string, prefix: string): string {
  return text.startsWith(prefix) ? text.slice(prefix.length) : text;
}
