import { ErrorCode } from '../error-codes.ts';
import type { ApiName, ResponseBody } from './api.ts';
import { TABLES } from './generated/tables.ts';
import { Response } from './message.ts';

export type VersionRange = ResponseBody<'ApiVersions'>['apiKeys'][number];

/** Older librdkafka releases stop compressing unless Produce begins at 0, so Kafka too says that it does. */
export function ownRange(api: ApiName): VersionRange {
  const { key, minVersion, maxVersion } = TABLES[api];
  return { apiKey: key, minVersion: api === 'Produce' ? 0 : minVersion, maxVersion };
}

/** The answer to an ApiVersions request that is too new: in version 0, which every client can read. */
export function askAgainWithOlderVersion(): Response<'ApiVersions'> {
  return new Response('ApiVersions', 0, {
    errorCode: ErrorCode.UNSUPPORTED_VERSION,
    apiKeys: [ownRange('ApiVersions')],
  });
}
