/** CPU microseconds per event for what no gateway can avoid, in a loop with no network. */
import { gunzipSync } from 'node:zlib';
import { type Codec, loadCodec } from '../../src/kafka/compression/codecs.ts';
import { compileWithPlainAjv } from './plain-ajv.mjs';
import type { Workload } from './workload.ts';

/** About what the Java client puts in a compressed batch of its default size. */
const RECORDS_PER_BATCH = 150;

const validate = compileWithPlainAjv();

/** gunzip, JSON.parse and Ajv. */
export function measureHttpFloor({ batches }: Workload, seconds: number): number {
  return cpuPerEvent(seconds, () =>
    batches.reduce(
      (count, { body }) => count + countValid(JSON.parse(gunzipSync(body).toString()).events),
      0,
    ),
  );
}

/** lz4, JSON.parse of each record, and Ajv. */
export async function measureListenerFloor(events: readonly string[], seconds: number): Promise<number> {
  const codec = (await loadCodec('lz4')) as Codec;
  const batches = Array.from({ length: Math.floor(events.length / RECORDS_PER_BATCH) }, (_, batch) => {
    const own = events.slice(batch * RECORDS_PER_BATCH, (batch + 1) * RECORDS_PER_BATCH);
    return { lengths: own.map(({ length }) => length), bytes: codec.compress(Buffer.from(own.join(''))) };
  });
  return cpuPerEvent(seconds, () =>
    batches.reduce((count, { lengths, bytes }) => {
      const inflated = codec.decompress(bytes as Buffer, 2 ** 24) as Buffer;
      let end = 0;
      const parse = (length: number): unknown => {
        end += length;
        return JSON.parse(inflated.toString('utf8', end - length, end));
      };
      return count + countValid(lengths.map(parse));
    }, 0),
  );
}

function countValid(events: readonly unknown[]): number {
  if (!events.every((event) => validate(event)))
    throw new Error('the floor and the workload disagree on what is valid');
  return events.length;
}

/** `pass` gives how many events it has been through. */
function cpuPerEvent(seconds: number, pass: () => number): number {
  const run = (duration: number): number => {
    let events = 0;
    for (const end = performance.now() + duration * 1000; performance.now() < end; ) events += pass();
    return events;
  };
  run(seconds / 2);
  const before = process.cpuUsage();
  const events = run(seconds);
  const { user, system } = process.cpuUsage(before);
  return (user + system) / events;
}
