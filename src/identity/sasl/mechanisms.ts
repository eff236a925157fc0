import type { Realm } from '../realm.ts';
import type { SaslExchange } from './exchange.ts';
import { oauthExchange } from './oauth-bearer.ts';
import { plainExchange } from './plain.ts';
import { scramExchange } from './scram-server.ts';

/** The gateway's own side of each mechanism, by its SASL name. */
export const MECHANISMS: Readonly<Record<string, (realm: Realm) => SaslExchange>> = {
  PLAIN: plainExchange,
  'SCRAM-SHA-256': (realm) => scramExchange('sha256', realm),
  'SCRAM-SHA-512': (realm) => scramExchange('sha512', realm),
  OAUTHBEARER: oauthExchange,
};
