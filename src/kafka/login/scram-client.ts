import { randomBytes } from 'node:crypto';
import { attributesOf, deriveKeys, type ScramHash, sign, xor } from '../../identity/sasl/scram.ts';
import type { PasswordSasl } from '../cluster-access.ts';

/** Sends one SASL token to the broker, and returns the broker's reply. */
export type Exchange = (token: string) => Promise<string>;

const MIN_ITERATIONS = 4096;
const MAX_ITERATIONS = 100_000;

/** Runs the client's side of a SCRAM login, and checks that the broker knows the password too. */
export async function scram(
  algorithm: ScramHash,
  { username, password }: PasswordSasl,
  exchange: Exchange,
): Promise<void> {
  const ownNonce = randomBytes(18).toString('hex');
  const first = `n=${username.replaceAll('=', '=3D').replaceAll(',', '=2C')},r=${ownNonce}`;
  const challenge = await exchange(`n,,${first}`);

  const attributes = attributesOf(challenge);
  const nonce = attributes.get('r') ?? '';
  const iterations = Number(attributes.get('i'));
  if (!nonce.startsWith(ownNonce) || !(iterations >= MIN_ITERATIONS && iterations <= MAX_ITERATIONS))
    throw new Error("the broker's SCRAM challenge is not sound");

  const keys = await deriveKeys(
    algorithm,
    password,
    Buffer.from(attributes.get('s') ?? '', 'base64'),
    iterations,
  );
  const final = `c=biws,r=${nonce}`;
  const transcript = [first, challenge, final].join();
  const proof = xor(keys.clientKey, sign(algorithm, keys.storedKey, transcript));
  const verdict = await exchange(`${final},p=${proof.toString('base64')}`);
  if (attributesOf(verdict).get('v') !== sign(algorithm, keys.serverKey, transcript).toString('base64'))
    throw new Error('the broker cannot prove that it knows the password');
}
