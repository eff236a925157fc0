import { jwtVerify, SignJWT } from 'jose';
import { z } from 'zod';

const ISSUER = 'eventproxy';
const ALGORITHM = 'HS256';

const payloadSchema = z.object({
  version: z.literal(1),
  sub: z.string(),
  vCluster: z.string(),
  exp: z.number(),
});

export interface TokenClaims {
  readonly username: string;
  readonly vCluster: string;
  /** Epoch ms. */
  readonly expiresAt: number;
}

/** The passwords of LOCAL service accounts. docs/security.md describes their format. */
export class Tokens {
  readonly #key: Buffer;

  constructor(secret: string) {
    this.#key = Buffer.from(secret);
  }

  issue({ username, vCluster, expiresAt }: TokenClaims): Promise<string> {
    return new SignJWT({ version: 1, vCluster })
      .setProtectedHeader({ alg: ALGORITHM })
      .setIssuer(ISSUER)
      .setSubject(username)
      .setExpirationTime(Math.ceil(expiresAt / 1000))
      .sign(this.#key);
  }

  /** Undefined unless it is one of ours, and has not expired. */
  async read(token: string): Promise<TokenClaims | undefined> {
    try {
      const { payload } = await jwtVerify(token, this.#key, { algorithms: [ALGORITHM], issuer: ISSUER });
      const { sub, vCluster, exp } = payloadSchema.parse(payload);
      return { username: sub, vCluster, expiresAt: exp * 1000 };
    } catch {
      return undefined;
    }
  }
}
