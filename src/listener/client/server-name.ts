/**
 * Reads the host name in a TLS ClientHello, and leaves the bytes for the handshake. Listeners that share a port differ
 * in whether they ask for a client's certificate, which Node's own SNI callback comes too late to decide.
 */
import type { Socket } from 'node:net';
import { MalformedError, Reader } from '../../kafka/reader.ts';

const HANDSHAKE_RECORD = 22;
const CLIENT_HELLO = 1;
const SERVER_NAME_EXTENSION = 0;
const RECORD_HEADER_BYTES = 5;
const MESSAGE_HEADER_BYTES = 4;
const VERSION_AND_RANDOM_BYTES = 34;
const MAX_HELLO_BYTES = 32 * 1024;
/**
 * A real ClientHello comes in one or two TLS records. The limit keeps a drip of tiny records from being parsed over and
 * over.
 */
const MAX_RECORDS = 32;
const MAX_NAME_BYTES = 253;

/** Why a connection has no server name. The message quotes nothing that the client sent. */
export class ServerNameError extends Error {}

/**
 * Resolves with the server name, or with undefined if the client hangs up first, as a port probe does. The socket is
 * left paused.
 */
export function readServerName(socket: Socket, timeoutMs: number): Promise<string | undefined> {
  return new Promise((resolve, reject) => {
    const received = Buffer.allocUnsafe(MAX_HELLO_BYTES);
    let length = 0;
    const timer = setTimeout(
      () => fail(new ServerNameError(`it began no TLS handshake within ${timeoutMs} ms (LOGIN_TIMEOUT_MS)`)),
      timeoutMs,
    );
    const stop = (): void => {
      clearTimeout(timer);
      socket.off('data', onData).off('end', onGone).off('close', onGone).pause();
    };
    const fail = (error: unknown): void => {
      stop();
      reject(error);
    };
    const onGone = (): void => {
      stop();
      resolve(undefined);
    };
    const onData = (chunk: Buffer): void => {
      const copied = chunk.copy(received, length);
      length += copied;
      try {
        const name = serverNameIn(received.subarray(0, length));
        if (name === undefined && length === MAX_HELLO_BYTES)
          throw new ServerNameError('its TLS ClientHello is too large');
        if (name === undefined) return;
        stop();
        socket.unshift(Buffer.concat([received.subarray(0, length), chunk.subarray(copied)]));
        resolve(name);
      } catch (error) {
        fail(error);
      }
    };
    socket.on('data', onData).on('end', onGone).on('close', onGone);
  });
}

/**
 * Returns the server name in lower case, or undefined while the ClientHello is incomplete. Throws a ServerNameError if
 * the bytes can never give a name.
 */
export function serverNameIn(bytes: Buffer): string | undefined {
  const hello = helloIn(bytes);
  if (!hello) return undefined;
  try {
    const reader = new Reader(hello, VERSION_AND_RANDOM_BYTES);
    // Skip the session id, the cipher suites and the compression methods.
    for (const lengthBytes of [1, 2, 1]) readSizedField(reader, lengthBytes);
    const extensions = new Reader(reader.remaining > 0 ? readSizedField(reader, 2) : Buffer.alloc(0));
    while (extensions.remaining > 0) {
      const type = extensions.int16();
      const data = readSizedField(extensions, 2);
      // The list's length and the name's type come first.
      if (type === SERVER_NAME_EXTENSION)
        return readSizedField(new Reader(data, 3), 2)
          .toString('latin1', 0, MAX_NAME_BYTES + 1)
          .toLowerCase()
          .replace(/\.$/, '');
    }
  } catch (error) {
    throw error instanceof MalformedError ? new ServerNameError('its TLS ClientHello is malformed') : error;
  }
  throw new ServerNameError(
    'its TLS handshake names no server (SNI); a client has to connect by host name, not by IP address',
  );
}

/** The body of the first handshake message, which TLS may spread over several records. */
function helloIn(bytes: Buffer): Buffer | undefined {
  const fragments: Buffer[] = [];
  for (let at = 0; at < bytes.length; ) {
    if (bytes[at] !== HANDSHAKE_RECORD)
      throw new ServerNameError('it looks like plain text, and this port speaks TLS');
    const start = at + RECORD_HEADER_BYTES;
    if (start > bytes.length) return undefined;
    at = start + bytes.readUInt16BE(start - 2);
    if (at > bytes.length) return undefined;
    fragments.push(bytes.subarray(start, at));

    const message = Buffer.concat(fragments);
    if ((message[0] ?? CLIENT_HELLO) !== CLIENT_HELLO || fragments.length > MAX_RECORDS)
      throw new ServerNameError('its TLS ClientHello is malformed');
    if (message.length < MESSAGE_HEADER_BYTES) continue;
    const end = MESSAGE_HEADER_BYTES + message.readUIntBE(1, 3);
    if (end <= message.length) return message.subarray(MESSAGE_HEADER_BYTES, end);
  }
  return undefined;
}

/** Reads a field that begins with its own length. */
function readSizedField(reader: Reader, lengthBytes: number): Buffer {
  return reader.raw(reader.raw(lengthBytes).readUIntBE(0, lengthBytes));
}
