import { createHash } from 'node:crypto';
import { gzipSync } from 'node:zlib';

export interface Case {
  readonly name: string;
  readonly batchSize: number;
  /** Every nth event lacks a required property. */
  readonly invalidEvery?: number;
}

export interface Workload {
  readonly batches: readonly { readonly body: Buffer; readonly valid: number; readonly invalid: number }[];
  readonly eventBytes: number;
}

const DISTINCT_BATCHES = 200;
const SCREENS = ['home', 'search', 'product_detail', 'cart', 'checkout', 'order_history'];

export function createWorkload({ batchSize, invalidEvery }: Case): Workload {
  const isInvalid = (serial: number): boolean => invalidEvery !== undefined && serial % invalidEvery === 0;
  const batches = Array.from({ length: DISTINCT_BATCHES }, (_, batch) => {
    const serials = Array.from({ length: batchSize }, (_, index) => batch * batchSize + index);
    const invalid = serials.filter(isInvalid).length;
    const events = serials.map((serial) => createEvent(serial, isInvalid(serial)));
    return { body: gzipSync(JSON.stringify({ events })), valid: batchSize - invalid, invalid };
  });
  return { batches, eventBytes: JSON.stringify(createEvent(1, false)).length };
}

function createEvent(serial: number, isInvalid: boolean): object {
  const noise = createHash('sha256').update(String(serial)).digest('hex');
  return {
    name: 'screen_view',
    schemaVersion: '2',
    eventId: noise.slice(0, 32).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-'),
    eventTime: Date.now() - serial,
    userId: `user-${noise.slice(32, 48)}`,
    device: {
      platform: serial % 3 ? 'android' : 'ios',
      appVersion: '4.12.0',
      model: 'Pixel 8 Pro',
      locale: 'en-GB',
    },
    attributes: {
      screen: SCREENS[serial % SCREENS.length],
      source: isInvalid ? undefined : 'navigation',
      loadTimeMs: 100 + (serial % 900),
      previousScreen: SCREENS[(serial + 1) % SCREENS.length],
      premium: serial % 5 === 0,
      experiments: ['one-page-checkout:b', 'search-ranking-v3:a'],
    },
  };
}
