/**
 * Field types that several files share. Numbers and booleans may be text, since `${VAR}` always is. Where a type converts
 * its input, `alsoAccepts` tells the editors' JSON Schemas of the other forms that it takes.
 */
import { z } from 'zod';
import type { Address } from '../../kafka/cluster-access.ts';
import { oneOrMany } from '../../policy/field-types.ts';
import type { Place } from './place.ts';

const DEFAULT_KAFKA_PORT = 9092;
const ADDRESS = /^(?:\w+:\/\/)?(?:\[(?<ipv6>[\da-f:.]+)\]|(?<host>[\w.-]+))(?::(?<port>\d{1,5}))?$/i;

export const name = z.string().min(1).max(200);

export function numeric(schema: z.ZodNumber) {
  return z
    .preprocess(
      (value) => (typeof value === 'string' && /^-?\d+(\.\d+)?(e\d+)?$/i.test(value) ? Number(value) : value),
      schema,
    )
    .meta({ alsoAccepts: { type: 'string', pattern: '^-?[\\d.eE]+$' } });
}

export const boolean = z
  .preprocess(
    (value) =>
      typeof value === 'string' && /^(true|false)$/i.test(value) ? value.toLowerCase() === 'true' : value,
    z.boolean(),
  )
  .meta({ alsoAccepts: inAnyCase(['true', 'false']) });

export const texts = oneOrMany(z.array(z.string()));

export const lowerCased = <const Names extends readonly [string, ...string[]]>(names: Names) =>
  z
    .preprocess((value) => (typeof value === 'string' ? value.toLowerCase() : value), z.enum(names))
    .meta({ alsoAccepts: inAnyCase(names) });

/** Spells out both cases of each letter, since JSON Schema's patterns have no flags. */
function inAnyCase(words: readonly string[]): object {
  const pattern = words.join('|').replace(/[a-z]/g, (letter) => `[${letter}${letter.toUpperCase()}]`);
  return { type: 'string', pattern: `^(${pattern})$` };
}

export const lingerMs = numeric(z.number().min(0).max(10_000));

/** `host:port` entries, in a list, separated by commas, or both. */
export const addresses = texts.transform((entries, context): Address[] => {
  const parsed = entries.flatMap((entry) => entry.split(/[\s,]+/).filter(Boolean)).map(parseAddress);
  if (parsed.length > 0 && parsed.every((address) => address !== undefined)) return parsed;
  context.addIssue('give each broker as host:port');
  return z.NEVER;
});

/**
 * Kafka's clients ignore a scheme in front of an address. But somebody who writes `SSL://` expects TLS, and must not
 * silently get plain text.
 */
export function refuseUnmetScheme(brokers: Place, usesTls: boolean): void {
  if (!usesTls && /ssl:\/\//i.test(String(brokers.value)))
    brokers.fail('asks for SSL, but TLS is not switched on');
}

function parseAddress(text: string): Address | undefined {
  const { ipv6, host = ipv6, port: portText } = ADDRESS.exec(text)?.groups ?? {};
  const port = Number(portText ?? DEFAULT_KAFKA_PORT);
  return host && port > 0 && port < 65536 ? { host, port } : undefined;
}

const pemOrPath = z.string().min(1).optional();

/** A bare `tls:` is null in YAML, and must not quietly mean plain text. */
export const clientTls = z
  .preprocess(
    (value) => (value === true || value === null ? {} : value === false ? undefined : value),
    z
      .strictObject({
        ca: pemOrPath,
        cert: pemOrPath,
        key: pemOrPath,
        keyPassword: z.string().optional(),
        verifyHostname: boolean.optional(),
      })
      .optional(),
  )
  .meta({ alsoAccepts: { type: ['boolean', 'null'] } })
  .optional();

/** A URL to which secrets are sent, or from which keys are fetched. */
export const secureUrl = z
  .string()
  .refine(
    (url) =>
      /^(https:\/\/[^@/]+|http:\/\/(127\.0\.0\.1|localhost|\[::1\])(:\d+)?)(\/|$)/.test(url) &&
      URL.canParse(url),
    'must be an https URL, unless it is on this machine',
  );

/** A secret that was saved with `echo` ends in a line break, which is never part of an OAuth secret. */
const trimmed = z.string().trim().min(1);

export const oauthClient = z.strictObject({
  tokenUrl: secureUrl,
  clientId: trimmed,
  clientSecret: trimmed,
  scope: texts.transform((scopes) => scopes.join(' ')).optional(),
});

/** What OAUTHBEARER sends beside its token. Kafka allows only letters in their names. */
export const saslExtensions = z.record(
  z.string().regex(/^(?!auth$)[A-Za-z]+$/),
  z
    .preprocess(
      (value) => (typeof value === 'number' ? String(value) : value),
      z.string().regex(/^[ -~]+$/, 'must be ASCII'),
    )
    .meta({ alsoAccepts: { type: 'number' } }),
  {
    error: ({ code }) => (code === 'invalid_key' ? 'must be a name of letters, other than auth' : undefined),
  },
);
