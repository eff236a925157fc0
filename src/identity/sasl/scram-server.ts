/** The server's side of SCRAM (RFC 5802), for clients that log in on a listener. */
import { hash, randomBytes, timingSafeEqual } from 'node:crypto';
import { CredentialError } from '../credential-error.ts';
import type { Realm } from '../realm.ts';
import type { SaslExchange } from './exchange.ts';
import { deriveKeys, type ScramHash, sign, xor } from './scram.ts';

const ITERATIONS = 4096;
const FIRST_MESSAGE =
  /^(?<header>[ny],(?:a=(?<actingAs>[^,]*))?,)(?<bare>n=(?<name>[^,]+),r=(?<nonce>[^,]+)(?:,.*)?)$/;
const FINAL_MESSAGE = /^(?<unproven>c=(?<binding>[^,]*),r=(?<nonce>[^,]+)(?:,[^p][^,]*)*),p=(?<proof>[^,]+)$/;

export function readScramGreeting(token: Buffer): {
  username: string;
  header: string;
  bare: string;
  nonce: string;
} {
  const {
    header = '',
    actingAs,
    bare,
    name = '',
    nonce = '',
  } = FIRST_MESSAGE.exec(token.toString())?.groups ?? {};
  if (!bare || (actingAs && actingAs !== name))
    throw new CredentialError('its first SCRAM message is malformed');
  return { username: name.replaceAll('=2C', ',').replaceAll('=3D', '='), header, bare, nonce };
}

/**
 * Starts one SCRAM login. The salt is new each time, and an unknown user causes the same work and gets the same answers
 * as a known user, so a client cannot find out which users exist.
 */
export function scramExchange(algorithm: ScramHash, realm: Realm): SaslExchange {
  let step: SaslExchange = async (greeting) => {
    const { username, header, bare, nonce: clientNonce } = readScramGreeting(greeting);
    const password = realm.scramPasswordOf(username) ?? randomBytes(32).toString('hex');
    const salt = randomBytes(16);
    const ownNonce = clientNonce + randomBytes(18).toString('hex');
    const challenge = `r=${ownNonce},s=${salt.toString('base64')},i=${ITERATIONS}`;

    step = async (token) => {
      const { unproven, binding, nonce, proof = '' } = FINAL_MESSAGE.exec(token.toString())?.groups ?? {};
      // librdkafka before 2.6.1 repeats its own nonce in front of the combined nonce. Kafka accepts that too.
      if (!nonce?.endsWith(ownNonce) || binding !== Buffer.from(header).toString('base64'))
        throw new CredentialError('its second SCRAM message is malformed');
      const { storedKey, serverKey } = await deriveKeys(algorithm, password, salt, ITERATIONS);
      const transcript = [bare, challenge, unproven].join();
      const clientKey = xor(Buffer.from(proof, 'base64'), sign(algorithm, storedKey, transcript));
      const isRight = timingSafeEqual(hash(algorithm, clientKey, 'buffer'), storedKey);
      return {
        reply: Buffer.from(`v=${sign(algorithm, serverKey, transcript).toString('base64')}`),
        username,
        proof: (current) =>
          isRight && current.scramPasswordOf(username) === password
            ? current.loginOfUser(username)
            : undefined,
      };
    };
    return { reply: Buffer.from(challenge) };
  };
  return (token) => step(token);
}
