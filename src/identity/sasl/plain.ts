import { CredentialError } from '../credential-error.ts';
import type { Realm } from '../realm.ts';
import { NO_REPLY, type SaslExchange } from './exchange.ts';

/** Parses a SASL/PLAIN message (RFC 4616). A message that asks to act as another user is refused. */
export function readPlainToken(token: Buffer): { username: string; password: string } {
  const [actingAs, username, password, ...rest] = token.toString().split('\0');
  if (username && password && rest.length === 0 && (actingAs === '' || actingAs === username))
    return { username, password };
  throw new CredentialError('its SASL/PLAIN message is malformed');
}

/** The password is either a token that the gateway issued to a service account, or a user's ordinary password. */
export function plainExchange({ tokens }: Realm): SaslExchange {
  return async (token) => {
    const { username, password } = readPlainToken(token);
    const claims = await tokens?.read(password);
    return {
      reply: NO_REPLY,
      username,
      proof: (realm) =>
        claims?.username === username ? realm.checkToken(claims) : realm.checkPassword(username, password),
    };
  };
}
