/**
 * The computations that SCRAM's client and server share (RFC 5802). As in Kafka, names and passwords are not
 * normalised.
 */
import { createHmac, hash, pbkdf2 } from 'node:crypto';
import { promisify } from 'node:util';

export type ScramHash = 'sha256' | 'sha512';

export interface ScramKeys {
  readonly clientKey: Buffer;
  readonly storedKey: Buffer;
  readonly serverKey: Buffer;
}

export async function deriveKeys(
  algorithm: ScramHash,
  password: string,
  salt: Buffer,
  iterations: number,
): Promise<ScramKeys> {
  const salted = await promisify(pbkdf2)(
    password,
    salt,
    iterations,
    algorithm === 'sha256' ? 32 : 64,
    algorithm,
  );
  const clientKey = sign(algorithm, salted, 'Client Key');
  return {
    clientKey,
    storedKey: hash(algorithm, clientKey, 'buffer'),
    serverKey: sign(algorithm, salted, 'Server Key'),
  };
}

export function sign(algorithm: ScramHash, key: Buffer, text: string): Buffer {
  return createHmac(algorithm, key).update(text).digest();
}

export function xor(a: Buffer, b: Buffer): Buffer {
  return Buffer.from(a.map((byte, at) => byte ^ (b[at] ?? 0)));
}

/** Parses a message of the form `a=1,b=2`. If an attribute is repeated, its first value counts. */
export function attributesOf(message: string): Map<string, string> {
  return new Map(
    message
      .split(',')
      .reverse()
      .map((pair) => [pair.split('=', 1)[0] as string, pair.slice(pair.indexOf('=') + 1)]),
  );
}
