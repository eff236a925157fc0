/** Which versions of each API the gateway speaks, and how it picks a version that a broker speaks too. */
import { ErrorCode, KafkaError } from '../error-codes.ts';
import type { ApiName, ResponseBody } from './api.ts';
import { TABLES } from './generated/tables.ts';
import { type Request, Response } from './message.ts';

export type VersionRange = ResponseBody<'ApiVersions'>['apiKeys'][number];

/**
 * The versions of an API that the gateway advertises. Produce is said to begin at 0, as Kafka itself says, because
 * older librdkafka releases otherwise stop compressing.
 */
export function supportedVersionsOf(api: ApiName): VersionRange {
  const { key, minVersion, maxVersion } = TABLES[api];
  return { apiKey: key, minVersion: api === 'Produce' ? 0 : minVersion, maxVersion };
}

/** The answer to an ApiVersions request that is too new: in version 0, which every client can read. */
export function askAgainWithOlderVersion(): Response<'ApiVersions'> {
  return new Response('ApiVersions', 0, {
    errorCode: ErrorCode.UNSUPPORTED_VERSION,
    apiKeys: [supportedVersionsOf('ApiVersions')],
  });
}

export class UnsupportedApiError extends KafkaError {
  constructor(api: ApiName) {
    super(`the broker does not offer ${api} in any version that the gateway speaks`);
  }
}

/** The versions of each API that one broker speaks. */
export class OfferedVersions {
  readonly #byKey: ReadonlyMap<number, VersionRange>;

  constructor(ranges: readonly VersionRange[]) {
    this.#byKey = new Map(ranges.map((range) => [range.apiKey, range]));
  }

  /**
   * The version closest to `wanted` that both the broker and the gateway speak. Undefined if they share no version.
   */
  nearestTo(api: ApiName, wanted: number): number | undefined {
    const own = TABLES[api];
    const offered = this.#byKey.get(own.key);
    if (!offered) return undefined;
    const oldest = Math.max(own.minVersion, offered.minVersion);
    const newest = Math.min(own.maxVersion, offered.maxVersion);
    return oldest <= newest ? Math.min(Math.max(wanted, oldest), newest) : undefined;
  }

  /**
   * Converts a request of the gateway's own to a version that the broker speaks. Undefined if they share no version.
   */
  adapt<Name extends ApiName>(request: Request<Name>): Request<Name> | undefined {
    const version = this.nearestTo(request.api, request.version);
    if (version === undefined) return undefined;
    return version === request.version ? request : request.inVersion(version);
  }
}
