import { isUnsetOrEquals } from '../../work/filters.ts';
import { ConfigError } from '../config-error.ts';
import type { Settings } from '../settings.ts';
import { PRODUCERS_FILE } from './source.ts';

export interface BucketAddress {
  readonly bucket: string;
  /** The prefix is empty, or ends in a slash. */
  readonly prefix: string;
  readonly region?: string;
  /** The address of a store that is not Amazon's. */
  readonly endpoint?: string;
}

const BUCKET_NAME = /^[\w.-]{1,255}$/;
const AMAZON_HOST =
  /^(?:(?<bucket>.+)\.)?s3(?:-fips|-accelerate|-external-1)?(?:\.dualstack)?(?:[.-](?<region>[a-z]+(?:-[a-z]+)+-\d+))?\.amazonaws\.com(?:\.cn)?$/;

/** Reads the bucket's address from the settings. Undefined if the configuration is in local folders. */
export function bucketAddressOf({
  EVENT_SCHEMA_BUCKET: bucket,
  REMOTE_CONFIGURATION_URL: url,
}: Pick<Settings, 'EVENT_SCHEMA_BUCKET' | 'REMOTE_CONFIGURATION_URL'>): BucketAddress | undefined {
  if (bucket !== undefined && !BUCKET_NAME.test(bucket)) {
    throw new ConfigError(
      'EVENT_SCHEMA_BUCKET must be a bucket name; a URL goes in REMOTE_CONFIGURATION_URL',
    );
  }
  if (url === undefined) return bucket === undefined ? undefined : { bucket, prefix: '' };

  const address = parseUrl(url);
  if (!address || !BUCKET_NAME.test(address.bucket)) {
    // The value is not quoted: a presigned URL is a secret.
    throw new ConfigError(
      'REMOTE_CONFIGURATION_URL must be s3://bucket/prefix or the https URL of one, with no query or password',
    );
  }
  if (!isUnsetOrEquals(bucket, address.bucket)) {
    throw new ConfigError('EVENT_SCHEMA_BUCKET and REMOTE_CONFIGURATION_URL name different buckets');
  }
  return address;
}

function parseUrl(text: string): BucketAddress | undefined {
  // As in the AWS CLI, the rest of an s3:// address is the key as it stands, with no escapes.
  const [, s3Bucket, s3Path = ''] = /^s3:\/\/([^/]+)(.*)$/i.exec(text) ?? [];
  if (s3Bucket) return { bucket: s3Bucket, prefix: toPrefix(s3Path.split('/')) };

  try {
    const { protocol, hostname, origin, pathname, search, username, password } = new URL(text);
    if (!/^https?:$/.test(protocol) || search || username || password) return undefined;
    const amazon = AMAZON_HOST.exec(hostname)?.groups;
    // The S3 console writes a space as a plus.
    const steps = decodeURIComponent(pathname.slice(1).replaceAll('+', ' ')).split('/');
    const bucket = amazon?.bucket ?? steps.shift() ?? '';
    return {
      bucket,
      prefix: toPrefix(steps),
      ...(amazon ? { region: amazon.region } : { endpoint: origin }),
    };
  } catch {
    return undefined;
  }
}

/** A URL that ends in the producers file's name is taken to mean that file's folder. */
function toPrefix(steps: readonly string[]): string {
  const folders = steps.at(-1) === PRODUCERS_FILE ? steps.slice(0, -1) : steps;
  return folders.map((step) => step && `${step}/`).join('');
}
