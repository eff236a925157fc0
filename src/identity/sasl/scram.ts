/** What both sides of SCRAM (RFC 5802) compute. Like Kafka, it leaves names and passwords unnormalised. */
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

/** `a=1,b=2`. Of a repeated attribute, the first counts. */
export function attributesOf(message: string): Map<string, string> {
  return new Map(
    message
      .split(',')
      .reverse()
      .map((pair) => [pair.split('=', 1)[0] as string, pair.slice(pair.indexOf('=') + 1)]),
  );
}
