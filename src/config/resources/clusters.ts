import { z } from 'zod';
import { PASSWORD_MECHANISMS } from '../../kafka/cluster-access.ts';
import { shareBootstrapServer } from '../../kafka/cluster-identities.ts';
import { COMPRESSION_NAMES } from '../../kafka/compression/codecs.ts';
import type { ProducerSpec } from '../../kafka/producer/producer.ts';
import { isJsonObject } from '../../validation/json/values.ts';
import {
  addresses,
  boolean,
  clientTls,
  lingerMs,
  lowerCased,
  oauthClient,
  refuseUnmetScheme,
  saslExtensions,
} from '../reading/fields.ts';
import type { PemFiles } from '../reading/pem-files.ts';
import type { Place } from '../reading/place.ts';

export const DEFAULT_TUNING = { compression: 'none', lingerMs: 0 } as const;

const sasl = z
  .preprocess(
    // Java's clients write mechanisms in capitals, and AWS_MSK_IAM with underscores.
    (given) =>
      isJsonObject(given) && typeof given.mechanism === 'string'
        ? { ...given, mechanism: given.mechanism.toLowerCase().replaceAll('_', '-') }
        : given,
    z.discriminatedUnion('mechanism', [
      z.strictObject({
        mechanism: z.enum(PASSWORD_MECHANISMS),
        username: z.string().min(1),
        password: z.string().min(1),
      }),
      oauthClient.extend({ mechanism: z.literal('oauthbearer'), extensions: saslExtensions.default({}) }),
      z.strictObject({
        mechanism: z.literal('aws-msk-iam'),
        region: z.string().regex(/^[a-z]+(-[a-z]+)+-\d+$/, 'must be a region, such as eu-west-1'),
      }),
    ]),
  )
  .meta({
    alsoAccepts: {
      required: ['mechanism'],
      properties: { mechanism: { type: 'string', pattern: '[A-Z_]' } },
    },
  });

export const clusterSpec = z.strictObject({
  bootstrapServers: addresses,
  tls: clientTls,
  sasl: sasl.optional(),
  idempotent: boolean.default(true),
  compression: lowerCased(COMPRESSION_NAMES).default(DEFAULT_TUNING.compression),
  lingerMs: lingerMs.default(DEFAULT_TUNING.lingerMs),
});

export function readCluster(name: string, spec: Place, pems: PemFiles): ProducerSpec {
  const { bootstrapServers, tls, sasl: login, idempotent, ...tuning } = spec.parse(clusterSpec);
  refuseUnmetScheme(spec.at('bootstrapServers'), Boolean(tls));
  const access = {
    bootstrapServers,
    tls: tls && spec.at('tls').attempt(() => pems.loadTls(tls)),
    sasl: login,
    idempotent,
  };
  return { name, access, ...tuning };
}

/** The only Cluster; or, if none is declared, the brokers that all producers share. */
export function onlyCluster(
  clusters: ReadonlyMap<string, ProducerSpec>,
  producers: readonly ProducerSpec[],
): ProducerSpec | undefined {
  const [first, ...others] = clusters.size > 0 ? clusters.values() : producers;
  return first && clusters.size <= 1 && others.every((other) => shareBootstrapServer(first, other))
    ? first
    : undefined;
}
