import type { Realm } from '../realm.ts';
import type { SaslExchange } from './exchange.ts';
import { oauthExchange } from './oauth-bearer.ts';
import { plainExchange } from './plain.ts';
import { scramExchange } from './scram-server.ts';

/** The SASL mechanisms that the gateway can check by itself, by name. Each function starts one login. */
export const MECHANISMS: Readonly<Record<string, (realm: Realm) => SaslExchange>> = {
  PLAIN: plainExchange,
  'SCRAM-SHA-256': (realm) => scramExchange('sha256', realm),
  'SCRAM-SHA-512': (realm) => scramExchange('sha512', realm),
  OAUTHBEARER: oauthExchange,
};
