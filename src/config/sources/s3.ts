import { addAbortSignal, type Readable } from 'node:stream';
import { brotliDecompressSync, unzipSync } from 'node:zlib';
import {
  GetObjectCommand,
  ListObjectsV2Command,
  S3Client,
  S3ServiceException,
  type _Object as StoredObject,
} from '@aws-sdk/client-s3';
import pLimit from 'p-limit';
import { messageOf } from '../../telemetry/log.ts';
import { readUpTo } from '../../validation/read-up-to.ts';
import type { Content } from '../../validation/schema-folder.ts';
import { ConfigError } from '../config-error.ts';
import type { Settings } from '../settings.ts';
import type { BucketAddress } from './bucket-address.ts';
import {
  type ConfigFiles,
  type ConfigSource,
  isConfigFile,
  isPassedOver,
  isSchemaFile,
  looksLikeConfiguration,
  MAX_IGNORED_FILES,
  tooLarge,
} from './source.ts';

const PARALLEL_FETCHES = 16;
/** Any region will do for a first request, since S3 then names the right one. */
const FALLBACK_REGION = 'us-east-1';

type S3Settings = Pick<Settings, 'REMOTE_CONFIG_TIMEOUT_MS' | 'MAX_CONFIG_FILE_BYTES'>;

/** Reads a bucket. It lists the whole prefix each time, and fetches only objects whose ETag is new. */
export class S3Source implements ConfigSource {
  readonly kind = 's3';
  /** The objects fetched so far. They are kept even if a read fails, so that the next read carries on from there. */
  readonly #fetched = new Map<string, { etag: string | undefined; content: Content }>();
  readonly #url: string;

  static async open(address: BucketAddress, settings: S3Settings): Promise<S3Source> {
    const { AWS_ENDPOINT_URL, AWS_ENDPOINT_URL_S3 } = process.env;
    const { endpoint } = address;
    // Stores other than Amazon's seldom have a host name for each bucket, so the bucket goes in the path.
    const forcePathStyle = Boolean(endpoint || AWS_ENDPOINT_URL_S3 || AWS_ENDPOINT_URL);
    const region = address.region ?? (await new S3Client().config.region().catch(() => FALLBACK_REGION));
    const client = new S3Client({ region, endpoint, forcePathStyle, followRegionRedirects: true });
    return new S3Source(client, address, settings);
  }

  private constructor(
    private readonly client: S3Client,
    private readonly address: BucketAddress,
    private readonly settings: S3Settings,
  ) {
    this.#url = `s3://${address.bucket}/${address.prefix}`;
  }

  async read(): Promise<ConfigFiles> {
    const { listed, ignored } = await this.#list();
    for (const path of this.#fetched.keys()) if (!listed.has(path)) this.#fetched.delete(path);

    // After a failure no further fetch starts, and those in progress end before this read does.
    let failure: unknown;
    const files = await pLimit(PARALLEL_FETCHES).map([...listed], async ([path, object]) => {
      try {
        const content = failure ? undefined : await this.#contentOf(path, object);
        return content ? [[path, content] as const] : [];
      } catch (error) {
        failure ??= new ConfigError(`${this.#url}${path} cannot be fetched: ${explain(error)}`, path);
        return [];
      }
    });
    if (failure) throw failure;

    const matching = (isWanted: (path: string) => boolean): Map<string, Content> =>
      new Map(files.flat().filter(([path]) => isWanted(path)));
    return {
      origin: { config: this.#url, schemas: this.#url },
      config: matching(isConfigFile),
      schemas: matching(isSchemaFile),
      ignored,
    };
  }

  /** Lists the configuration and schema objects, by their paths below the prefix. */
  async #list(): Promise<{ listed: Map<string, StoredObject>; ignored: string[] }> {
    const { bucket: Bucket, prefix: Prefix } = this.address;
    const objects: [string, StoredObject][] = [];
    const ignored: string[] = [];
    let ContinuationToken: string | undefined;
    do {
      const command = new ListObjectsV2Command({ Bucket, Prefix, ContinuationToken });
      const page = await this.#withTimeout((abortSignal) => this.client.send(command, { abortSignal })).catch(
        (error) => Promise.reject(new ConfigError(`${this.#url} cannot be listed: ${explain(error)}`)),
      );
      for (const object of page.Contents ?? []) {
        const path = object.Key?.slice(Prefix.length) ?? '';
        if (path.split('/').some(isPassedOver)) continue;
        if (isConfigFile(path) || isSchemaFile(path)) objects.push([path, object]);
        else if (looksLikeConfiguration(path) && ignored.length < MAX_IGNORED_FILES)
          ignored.push(this.#url + path);
      }
      ContinuationToken = page.NextContinuationToken;
      if (page.IsTruncated && !ContinuationToken) {
        throw new ConfigError(`${this.#url} cannot be listed: the store gives no way to the next page`);
      }
    } while (ContinuationToken);
    return { listed: new Map(objects.sort(([a], [b]) => (a < b ? -1 : 1))), ignored };
  }

  /** An object's content. Undefined if the object has been deleted since the bucket was listed. */
  async #contentOf(path: string, { Key, ETag, Size = 0 }: StoredObject): Promise<Content | undefined> {
    const known = this.#fetched.get(path);
    if (ETag && known?.etag === ETag) return known.content;
    const maxBytes = this.settings.MAX_CONFIG_FILE_BYTES;
    if (Size > maxBytes) return tooLarge(maxBytes);

    try {
      return await this.#withTimeout(async (abortSignal) => {
        const command = new GetObjectCommand({ Bucket: this.address.bucket, Key });
        const { Body, ETag: etag, ContentEncoding } = await this.client.send(command, { abortSignal });
        const stored = await readUpTo(addAbortSignal(abortSignal, Body as Readable), maxBytes);
        const content = stored ? decompressed(stored, ContentEncoding, maxBytes) : tooLarge(maxBytes);
        // The ETag is taken from the object and not from the listing, since the object may have changed in between.
        this.#fetched.set(path, { etag, content });
        return content;
      });
    } catch (error) {
      if (!isAboutTheObject(error)) throw error;
      if (error.name === 'NoSuchKey') return undefined;
      return { problem: `it cannot be fetched: ${explain(error)}` };
    }
  }

  /** The limit covers the SDK's search for credentials, its retries and the body. */
  #withTimeout<Result>(request: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
    const timeoutMs = this.settings.REMOTE_CONFIG_TIMEOUT_MS;
    const controller = new AbortController();
    let timer: NodeJS.Timeout;
    return new Promise<Result>((resolve, reject) => {
      timer = setTimeout(() => {
        reject(new Error(`no answer within ${timeoutMs} ms (REMOTE_CONFIG_TIMEOUT_MS)`));
        controller.abort();
      }, timeoutMs);
      request(controller.signal).then(resolve, reject);
    }).finally(() => clearTimeout(timer));
  }
}

/**
 * Decompresses an object that was uploaded compressed. gzip is recognised by its first bytes and not by
 * `Content-Encoding`, since some stores inflate an object and keep that header.
 */
function decompressed(stored: Buffer, contentEncoding: string | undefined, maxOutputLength: number): Content {
  const isGzip = stored[0] === 0x1f && stored[1] === 0x8b;
  const encoding = isGzip ? 'gzip' : /\b(br|deflate)\b/i.exec(contentEncoding ?? '')?.[0].toLowerCase();
  if (!encoding) return stored;
  try {
    return (encoding === 'br' ? brotliDecompressSync : unzipSync)(stored, { maxOutputLength });
  } catch (error) {
    const isTooLarge = (error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE';
    return isTooLarge
      ? tooLarge(maxOutputLength)
      : { problem: `it is not valid ${encoding}: ${messageOf(error)}` };
  }
}

/**
 * Whether an error concerns only this object, such as its rights, storage class or encryption key. A temporary fault,
 * such as a timeout (408) or throttling (429), does not count, and fails the whole read.
 */
function isAboutTheObject(error: unknown): error is S3ServiceException {
  const status = (error instanceof S3ServiceException && error.$metadata.httpStatusCode) || 0;
  return (
    status >= 400 && status < 408 && !/Throttl|Timeout|Token|Skewed|NoSuchBucket/.test((error as Error).name)
  );
}

/** S3's own messages are left out, since they can name the account and the access key. */
function explain(error: unknown): string {
  if (error instanceof S3ServiceException) return `${error.name} (HTTP ${error.$metadata.httpStatusCode})`;
  return messageOf(error).split('\n')[0] || String((error as NodeJS.ErrnoException).code);
}
