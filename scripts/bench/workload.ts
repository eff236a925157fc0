import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import type { Files } from '../files.ts';

export interface Case {
  readonly name: string;
  readonly batchSize: number;
  readonly connections: number;
  /** How many kinds of event take turns, each with its own copy of the schema. */
  readonly schemas: number;
  /** Every nth event lacks a required property. */
  readonly invalidEvery?: number;
  /** The source of an ErrorTypeExtractor.js. */
  readonly extractor?: string;
}

export interface Workload extends Case {
  readonly batches: readonly { readonly body: Buffer; readonly valid: number; readonly invalid: number }[];
}

const DISTINCT_EVENTS = 20_000;
const SCREENS = ['home', 'search', 'product_detail', 'cart', 'checkout', 'order_history'];

export function createWorkload(benchCase: Case): Workload {
  const { batchSize, invalidEvery, schemas } = benchCase;
  const isInvalid = (serial: number): boolean => invalidEvery !== undefined && serial % invalidEvery === 0;
  const batches = Array.from({ length: Math.min(200, DISTINCT_EVENTS / batchSize) }, (_, batch) => {
    const serials = Array.from({ length: batchSize }, (_, index) => batch * batchSize + index);
    const invalid = serials.filter(isInvalid).length;
    const events = serials.map((serial) => createEvent(serial, isInvalid(serial), nameOf(serial % schemas)));
    return { body: gzipSync(JSON.stringify({ events })), valid: batchSize - invalid, invalid };
  });
  return { ...benchCase, batches };
}

/** Valid ones, as JSON. */
export function sampleEvents(): string[] {
  return Array.from({ length: DISTINCT_EVENTS }, (_, serial) =>
    JSON.stringify(createEvent(serial, false, nameOf(0))),
  );
}

export function example(path: string): string {
  return readFileSync(new URL(`../../schemas/${path}`, import.meta.url), 'utf8');
}

/** The folder `app`, made of the example's schemas. */
export function schemaFiles({ schemas, extractor }: Pick<Case, 'schemas' | 'extractor'>): Files {
  const copies = Array.from({ length: schemas }, (_, kind) => [
    `schemas/app/event-schemas/${nameOf(kind)}-2.json`,
    example('mobile/event-schemas/screen_view-2.json'),
  ]);
  return {
    ...Object.fromEntries(copies),
    'schemas/app/event-schemas/common.json': example('mobile/event-schemas/common.json'),
    ...(extractor && { 'schemas/app/ErrorTypeExtractor.js': extractor }),
  };
}

/** All are of one length. */
function nameOf(kind: number): string {
  return kind === 0 ? 'screen_view' : `screen_vie${kind}`;
}

function createEvent(serial: number, isInvalid: boolean, name: string): object {
  const noise = createHash('sha256').update(String(serial)).digest('hex');
  return {
    name,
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
