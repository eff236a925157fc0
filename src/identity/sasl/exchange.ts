import type { Proof } from '../realm.ts';

/** The outcome of one message in a SASL login. */
export interface SaslStep {
  readonly reply: Buffer;
  /** Who the client says it is. */
  readonly username?: string;
  /** Only the last step of a login has a proof. The realm then decides whether the proof is valid. */
  readonly proof?: Proof;
}

/**
 * The server's side of one SASL login. It is called with each of the client's messages (SASL calls them tokens) in
 * turn, and throws a CredentialError for a message that it cannot accept.
 */
export type SaslExchange = (token: Buffer) => Promise<SaslStep>;

export const NO_REPLY = Buffer.alloc(0);
