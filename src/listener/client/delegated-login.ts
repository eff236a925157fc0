import { CredentialError } from '../../identity/credential-error.ts';
import type { SaslExchange } from '../../identity/sasl/exchange.ts';
import { readPlainToken } from '../../identity/sasl/plain.ts';
import { readScramGreeting } from '../../identity/sasl/scram-server.ts';
import { ErrorCode, errorName } from '../../kafka/error-codes.ts';
import { Request } from '../../kafka/protocol/message.ts';
import type { Next } from '../next.ts';

/**
 * Relays a SASL login to the broker, over the connection that the client's later requests will use. The user name in
 * the client's first message is trusted only once the broker has accepted the last message. Returns undefined if the
 * broker does not offer the mechanism.
 */
export async function delegateLogin(mechanism: string, send: Next): Promise<SaslExchange | undefined> {
  const { body } = await send(new Request('SaslHandshake', 1, { mechanism }));
  if (body.errorCode !== ErrorCode.NONE) return undefined;
  let roundsLeft = mechanism === 'PLAIN' ? 1 : 2;
  let claimed: string | undefined;

  return async (authBytes) => {
    claimed ??= (mechanism === 'PLAIN' ? readPlainToken : readScramGreeting)(authBytes).username;
    const name = claimed;
    const {
      errorCode,
      authBytes: reply,
      sessionLifetimeMs,
    } = (await send(new Request('SaslAuthenticate', 1, { authBytes }))).body;
    if (errorCode !== ErrorCode.NONE)
      throw new CredentialError(`the backing cluster refused it: ${errorName(errorCode)}`);
    if (--roundsLeft > 0) return { reply };
    const expiresAt = sessionLifetimeMs > 0n ? Date.now() + Number(sessionLifetimeMs) : undefined;
    return {
      reply,
      proof: (realm) => (realm.isDelegated ? { ...realm.loginOfExternal(name), expiresAt } : undefined),
    };
  };
}
