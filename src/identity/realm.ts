import type { Principal } from './principal.ts';

export interface Login {
  readonly principal: Principal;
  /** Set for an API key, which may write to these topics and do nothing else: such keys ship inside apps. */
  readonly onlyWrites?: readonly string[];
}

/** Who may log in on a listener, and how. */
export interface Realm {
  readonly allowsAnonymous: boolean;
  /** By their SASL names. */
  readonly mechanisms: readonly string[];
  checkPassword(username: string, password: string): Login | undefined;
}

/** What a client has shown. It is kept, so that each new configuration can judge it again. */
export type Proof = (realm: Realm) => Login | undefined;

const ANONYMOUS: Login = { principal: { name: 'ANONYMOUS', groups: [] } };

export const noProof: Proof = ({ allowsAnonymous }) => (allowsAnonymous ? ANONYMOUS : undefined);
