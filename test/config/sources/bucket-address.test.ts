import { expect, test } from 'vitest';
import { bucketAddressOf } from '../../../src/config/sources/bucket-address.ts';

test.each([
  ['s3://my.bucket', { prefix: '' }],
  ['s3://my.bucket/a/100%/', { prefix: 'a/100%/' }],
  ['https://my.bucket.s3.amazonaws.com/event-proxy-config.json', { prefix: '' }],
  ['https://my.bucket.s3.eu-west-1.amazonaws.com/a%20b/c+d', { prefix: 'a b/c d/', region: 'eu-west-1' }],
  ['https://my.bucket.s3-us-gov-west-1.amazonaws.com/a', { prefix: 'a/', region: 'us-gov-west-1' }],
  ['https://s3.dualstack.cn-north-1.amazonaws.com.cn/my.bucket/a', { prefix: 'a/', region: 'cn-north-1' }],
  ['https://store.example:9000/my.bucket/a', { prefix: 'a/', endpoint: 'https://store.example:9000' }],
])('%s is understood', (url, address) => {
  expect(bucketAddressOf({ REMOTE_CONFIGURATION_URL: url })).toEqual({ bucket: 'my.bucket', ...address });
});

test.each([
  [{ REMOTE_CONFIGURATION_URL: 'https://b.s3.amazonaws.com/a?X-Amz-Signature=top-secret' }, 'no query'],
  [{ REMOTE_CONFIGURATION_URL: 'bucket/prefix' }, 'must be s3://bucket/prefix'],
  [{ EVENT_SCHEMA_BUCKET: 's3://bucket' }, 'must be a bucket name'],
  [{ EVENT_SCHEMA_BUCKET: 'a', REMOTE_CONFIGURATION_URL: 's3://b' }, 'different buckets'],
])('%j is refused', (settings, why) => {
  expect(() => bucketAddressOf(settings)).toThrow(why);
  expect(() => bucketAddressOf(settings)).not.toThrow('top-secret');
});
