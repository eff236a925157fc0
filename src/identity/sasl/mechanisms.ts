import type { Proof, Realm } from '../realm.ts';

export interface SaslStep {
  readonly reply: Buffer;
  /** Set by the last step. Whether it is any good is for the realm to say. */
  readonly proof?: Proof;
}

/** Takes a client's tokens, one after another. */
export type SaslExchange = (token: Buffer) => SaslStep | Promise<SaslStep>;

/** RFC 4616. Nobody may act as someone else. */
const plain: SaslExchange = (token) => {
  const [actingAs, username = '', password, ...rest] = token.toString().split('\0');
  const isSound = password && rest.length === 0 && (actingAs === '' || actingAs === username);
  return {
    reply: Buffer.alloc(0),
    proof: (realm) => (isSound ? realm.checkPassword(username, password) : undefined),
  };
};

const MECHANISMS: Readonly<Record<string, (realm: Realm) => SaslExchange>> = { PLAIN: () => plain };

/** Undefined unless the realm offers the mechanism. */
export function startExchange(mechanism: string, realm: Realm): SaslExchange | undefined {
  return realm.mechanisms.includes(mechanism) ? MECHANISMS[mechanism]?.(realm) : undefined;
}
