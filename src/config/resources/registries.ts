import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import { Registry } from '../../validation/registry/registry.ts';
import type { SchemaOptions } from '../../validation/schema-folder.ts';
import { clientTls, numeric, oauthClient, texts } from '../reading/fields.ts';
import type { PemFiles } from '../reading/pem-files.ts';
import type { Place } from '../reading/place.ts';

const secret = z.string().min(1);

/** One URL or several, in a list or separated by commas. */
export const registryUrls = texts
  .transform((entries) =>
    entries.flatMap((entry) => entry.split(',')).map((url) => url.trim().replace(/\/+$/, '')),
  )
  .refine(
    (all) => all.length > 0 && all.every((url) => /^https?:\/\/[^?#]+$/.test(url) && URL.canParse(url)),
    'must be an http or https URL, with no query',
  );

export const registrySpec = z.strictObject({
  url: registryUrls,
  auth: z
    .strictObject({
      username: secret.optional(),
      password: secret.optional(),
      bearerToken: z
        .string()
        .trim()
        .regex(/^[!-~]+$/, 'must be one word of ASCII')
        .optional(),
      oauth: oauthClient.optional(),
    })
    .refine(
      ({ username, password, bearerToken, oauth }) =>
        Boolean(username) === Boolean(password) &&
        [username, bearerToken, oauth].filter(Boolean).length === 1,
      'give a username and a password, or a bearerToken, or oauth',
    )
    .optional(),
  headers: z
    .record(
      z.string().regex(/^[\w!#$%&'*+.^`|~-]+$/),
      z
        .preprocess(
          (value) => (typeof value === 'number' ? String(value) : value),
          z
            .string()
            .trim()
            .regex(/^[ -~]*$/, 'must be one line of ASCII'),
        )
        .meta({ alsoAccepts: { type: 'number' } }),
      { error: ({ code }) => (code === 'invalid_key' ? "is not a header's name" : undefined) },
    )
    .default({}),
  tls: clientTls,
  cacheSize: numeric(z.int().min(1).max(100_000)).default(1000),
  timeoutMs: numeric(z.int().min(1).max(60_000)).default(5000),
});

/**
 * The schema registries of one snapshot. A registry whose settings have not changed keeps its cache, so its schemas
 * survive a sync during an outage.
 */
export class Registries {
  /** The names that some policy has asked for. */
  readonly inUse = new Set<string>();
  readonly #byName = new Map<string, Registry>();

  constructor(
    private readonly pems: PemFiles,
    private readonly options: SchemaOptions,
    private readonly previous: readonly Registry[] = [],
  ) {}

  get all(): Registry[] {
    return [...this.#byName.values()];
  }

  /** Adds a registry. Policies refer to it by `key`, and messages call it `name`. */
  declare(key: string, place: Place, name = key): void {
    const { url, auth, tls, ...limits } = place.parse(registrySpec);
    if (tls && url.some((each) => !each.startsWith('https:'))) place.at('tls').fail('needs an https URL');
    const basic = `Basic ${Buffer.from(`${auth?.username}:${auth?.password}`).toString('base64')}`;
    const spec = {
      name,
      urls: url,
      authorization: auth && (auth.oauth ?? (auth.bearerToken ? `Bearer ${auth.bearerToken}` : basic)),
      tls: tls && place.at('tls').attempt(() => this.pems.loadTls(tls)),
      ...limits,
    };
    const unchanged = this.previous.find(
      (each) => each.options === this.options && isDeepStrictEqual(each.spec, spec),
    );
    this.#byName.set(key, unchanged ?? new Registry(spec, this.options));
  }

  get(name: string): Registry {
    const registry = this.#byName.get(name);
    if (!registry) throw new Error(`there is no SchemaRegistry "${name}"`);
    this.inUse.add(name);
    return registry;
  }
}
