import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { createSecureContext } from 'node:tls';
import { z } from 'zod';
import { type ClusterAccess, SASL_MECHANISMS } from '../kafka/cluster-access.ts';
import { COMPRESSION_NAMES } from '../kafka/compression/codecs.ts';
import type { ProducerSpec } from '../kafka/producer/producer.ts';
import { toUtf8 } from '../validation/json/encoding.ts';
import { addresses, lingerMs, lowerCased, refuseUnmetScheme } from './fields.ts';
import type { Place } from './place.ts';

export const DEFAULT_TUNING = { compression: 'none', lingerMs: 0 } as const;

const pemOrPath = z.string().min(1).optional();

const clusterSpec = z.strictObject({
  bootstrapServers: addresses,
  // A bare `tls:` is null in YAML, and must not quietly mean plain text.
  tls: z
    .preprocess(
      (value) => (value === true || value === null ? {} : value === false ? undefined : value),
      z.strictObject({ ca: pemOrPath, cert: pemOrPath, key: pemOrPath }).optional(),
    )
    .optional(),
  sasl: z
    .strictObject({
      mechanism: lowerCased(SASL_MECHANISMS),
      username: z.string().min(1),
      password: z.string().min(1),
    })
    .optional(),
  compression: lowerCased(COMPRESSION_NAMES).default(DEFAULT_TUNING.compression),
  lingerMs: lingerMs.default(DEFAULT_TUNING.lingerMs),
});

export function readCluster(name: string, spec: Place, baseDir: string): ProducerSpec {
  const { bootstrapServers, tls, sasl, ...tuning } = spec.parse(clusterSpec);
  refuseUnmetScheme(spec.at('bootstrapServers'), Boolean(tls));
  const access = { bootstrapServers, tls: tls && spec.at('tls').attempt(() => loadTls(tls, baseDir)), sasl };
  return { name, access, ...tuning };
}

type Tls = NonNullable<ClusterAccess['tls']>;

/** Each part is PEM text, or a path from `baseDir`. What TLS could not use fails now, not at each connection. */
export function loadTls(parts: Tls, baseDir: string): Tls {
  const load = (part: keyof Tls): string | undefined => {
    const given = parts[part];
    if (given === undefined || given.includes('-----BEGIN')) return given;
    try {
      return toUtf8(readFileSync(resolve(baseDir, given))).toString();
    } catch (error) {
      // The path is left out: it might be a key that has lost its PEM header.
      throw new Error(
        `${part} is neither PEM text nor a readable file (${(error as NodeJS.ErrnoException).code})`,
      );
    }
  };
  const tls = { ca: load('ca'), cert: load('cert'), key: load('key') };
  if (Boolean(tls.cert) !== Boolean(tls.key)) throw new Error('a client certificate needs both cert and key');
  try {
    if (tls.ca) new X509Certificate(tls.ca);
    createSecureContext(tls);
  } catch (error) {
    throw new Error(`the certificates or the key cannot be used: ${(error as Error).message}`);
  }
  return tls;
}
