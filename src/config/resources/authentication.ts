import { z } from 'zod';
import { name, numeric, secureUrl } from '../reading/fields.ts';

const users = z.array(z.strictObject({ username: name, password: z.string().min(1) }));

/** A Listener's `authentication`. */
export const authentication = z
  .array(
    z
      .preprocess(
        (given) => (typeof given === 'string' ? { type: given } : given),
        z.discriminatedUnion('type', [
          z.strictObject({ type: z.literal('anonymous') }),
          z.strictObject({ type: z.literal('saslPlain'), users: users.default([]) }),
          z.strictObject({ type: z.literal('saslScram'), users: users.min(1) }),
          z.strictObject({
            type: z.literal('oauthBearer'),
            jwksUrl: secureUrl,
            issuer: z.string().min(1),
            audience: z.string().min(1),
            principalClaim: name.default('sub'),
            jwksCacheMs: numeric(z.int().min(1)).default(300_000),
          }),
          z.strictObject({ type: z.literal('clientCertificate') }),
          z.strictObject({ type: z.literal('delegated') }),
        ]),
      )
      .meta({ alsoAccepts: { enum: ['anonymous', 'saslPlain', 'clientCertificate', 'delegated'] } }),
  )
  .min(1)
  .refine(
    (methods) => methods.length === 1 || methods.every(({ type }) => type !== 'delegated'),
    'delegated goes with no other method',
  );
