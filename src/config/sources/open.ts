import type { Settings } from '../settings.ts';
import { bucketAddressOf } from './bucket-address.ts';
import { LocalSource } from './local.ts';
import type { ConfigSource } from './source.ts';

/** Opens the place that the settings name for the configuration: an S3 bucket, or else local folders. */
export async function openSource(settings: Settings): Promise<ConfigSource> {
  const address = bucketAddressOf(settings);
  if (!address) return new LocalSource(settings);
  // The SDK warns that its future releases drop Node 20. The range in package.json ends before those releases.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  // Loaded on demand, since the SDK costs time and memory.
  const { S3Source } = await import('./s3.ts');
  return S3Source.open(address, settings);
}
