import { errors, jwtVerify, SignJWT } from 'jose';
import { z } from 'zod';
import { CredentialError } from './credential-error.ts';

const ISSUER = 'eventproxy';
const ALGORITHM = 'HS256';

const payloadSchema = z.object({
  version: z.literal(1),
  sub: z.string(),
  vCluster: z.string(),
  uid: z.string().optional(),
  exp: z.number(),
});

export interface TokenClaims {
  readonly username: string;
  readonly vCluster: string;
  /**
   * The account's uid, if the account was applied through the admin API. An account that is deleted and created again
   * gets a new uid, and so counts as a different account.
   */
  readonly uid: string | undefined;
  /** When the token expires, in epoch milliseconds. */
  readonly expiresAt: number;
}

/**
 * Issues and reads the signed tokens that LOCAL service accounts use as passwords. docs/reference/compatibility.md
 * describes their format.
 */
export class Tokens {
  readonly #key: Buffer;

  constructor(secret: string) {
    this.#key = Buffer.from(secret);
  }

  issue({ username, vCluster, uid, expiresAt }: TokenClaims): Promise<string> {
    return new SignJWT({ version: 1, vCluster, uid })
      .setProtectedHeader({ alg: ALGORITHM })
      .setIssuer(ISSUER)
      .setSubject(username)
      .setExpirationTime(Math.ceil(expiresAt / 1000))
      .sign(this.#key);
  }

  /** Returns undefined unless the gateway issued the token. Throws a CredentialError if the token has expired. */
  async read(token: string): Promise<TokenClaims | undefined> {
    try {
      const { payload } = await jwtVerify(token, this.#key, { algorithms: [ALGORITHM], issuer: ISSUER });
      const { sub, vCluster, uid, exp } = payloadSchema.parse(payload);
      return { username: sub, vCluster, uid, expiresAt: exp * 1000 };
    } catch (error) {
      if (error instanceof errors.JWTExpired) throw new CredentialError('its token has expired');
      return undefined;
    }
  }
}
