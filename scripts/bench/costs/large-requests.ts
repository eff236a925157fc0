/** The largest requests that a caller can send, each by itself, and then all of them beside a neighbour's small batches. */
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { loadCodec } from '../../../src/kafka/compression/codecs.ts';
import { ErrorCode } from '../../../src/kafka/error-codes.ts';
import { Request } from '../../../src/kafka/protocol/message.ts';
import { encodeBatch, NO_PRODUCER } from '../../../src/kafka/records/record-batch.ts';
import { assertHolds, type Outcome, percentile, printRow, type Rig } from '../rig.ts';
import { createWorkload, sampleEvents } from '../workload.ts';
import {
  costOf,
  expectCodes,
  type Gateway,
  Prepared,
  post,
  resource,
  type Setup,
  withGateway,
} from './gateway.ts';
import { createLogicalTopics, logicalSetup } from './logical-topics.ts';
import { stallOutcome } from './stall.ts';

/** What docs/reference/operations.md allows a process, with the default MAX_BUFFERED_BYTES. */
const ALLOWED_MEGABYTES = 250 + 4 * 64;
const NEIGHBOUR = { everyMs: 20, maxP99Ms: 300 };
const LOGICAL_TOPICS = 100;

interface LargeRequest {
  readonly name: string;
  /** Returns what checks the answer. Decoding a large one would hold up this process, and its small batches. */
  send(gateway: Gateway): Promise<() => void>;
  /** How many error records it leads to, where its memory is measured too. */
  readonly errorRecords?: number;
}

export async function benchLargeRequests(rig: Rig): Promise<Outcome[]> {
  const topic = `large-${randomUUID()}`;
  await rig.admin.createTopics({ topics: [{ topic, numPartitions: 40 }] });
  const requests = await largeRequests(topic);
  const withLargeGateway = <Result>(task: (gateway: Gateway) => Promise<Result>): Promise<Result> =>
    withGateway(rig, setupFor(topic), async (gateway) => {
      await createLogicalTopics(gateway, 0, LOGICAL_TOPICS, 'admin');
      return task(gateway);
    });

  const outcomes: Outcome[] = [];
  console.log('| Request | Longest stall, ms | CPU, ms | Peak MB |\n|---|--:|--:|--:|');
  for (const { name, send, errorRecords } of requests) {
    const { stalledMs, cpuMs, peakMegabytes } = await withLargeGateway(async (gateway) => {
      const cost = await costOf(gateway, async () => (await send(gateway))(), true);
      if (errorRecords) await assertHolds(rig, gateway.errorTopic, errorRecords);
      return cost;
    });
    printRow(name, stalledMs.toFixed(0), cpuMs.toFixed(0), peakMegabytes.toFixed(0));
    outcomes.push(stallOutcome(name, stalledMs));
    if (errorRecords)
      outcomes.push({ name: `Memory, ${name}`, value: peakMegabytes, limit: ALLOWED_MEGABYTES, unit: ' MB' });
  }
  const p99 = await withLargeGateway((gateway) => neighboursP99(gateway, requests));
  return [
    ...outcomes,
    {
      name: 'p99 of small batches, beside the largest requests',
      value: p99,
      limit: NEIGHBOUR.maxP99Ms,
      unit: ' ms',
    },
  ];
}

function setupFor(topic: string): Setup {
  return {
    resources: (errorTopic) => [
      ...logicalSetup(),
      resource('VirtualCluster', 'passthrough', { aclEnabled: true, superUsers: ['admin', 'benchmark'] }),
      resource('Policy', 'events', {
        type: 'validate',
        topic,
        config: { value: { format: 'events', schemas: 'app' }, errorTopic },
      }),
    ],
  };
}

async function largeRequests(topic: string): Promise<LargeRequest[]> {
  const gzip = await loadCodec('gzip');
  const batchOf = (values: readonly string[]): Buffer =>
    encodeBatch(
      values.map((value) => ({ key: null, value: Buffer.from(value), headers: [] })),
      NO_PRODUCER,
      gzip,
    );
  const produce = (topics: readonly string[], partitions: number, records: Buffer, ...codes: number[]) => {
    const partitionData = Array.from({ length: partitions }, (_, index) => ({ index, records }));
    const topicData = topics.map((name) => ({ name, partitionData }));
    const request = new Prepared(new Request('Produce', 9, { acks: -1, timeoutMs: 30_000, topicData }));
    return (gateway: Gateway) =>
      request.sendTo(gateway, 'admin').then((response) => () => expectCodes(response, ...codes));
  };
  const metadata = (count: number, check: (response: Awaited<ReturnType<Prepared['sendTo']>>) => void) => {
    const topics = Array.from({ length: count }, (_, n) => ({ name: `topic-${n}` }));
    const request = new Prepared(new Request('Metadata', 9, { topics, allowAutoTopicCreation: true }));
    return (gateway: Gateway) => request.sendTo(gateway, 'nobody').then((response) => () => check(response));
  };
  const track = (events: number, objectsEach: number) => {
    const event = `{"name":"screen_view","schemaVersion":"2","items":[${'{},'.repeat(objectsEach - 1)}{}]}`;
    const body = gzipSync(`{"events":[${Array(events).fill(event)}]}`);
    return (gateway: Gateway) => post(gateway, body, 202).then(() => () => {});
  };
  const logical = Array.from({ length: LOGICAL_TOPICS }, (_, n) => `logical-${n}`);

  return [
    {
      name: '600 invalid records of 1 MB in one Produce',
      send: produce(
        [topic],
        40,
        batchOf(Array(15).fill(JSON.stringify({ text: 'x'.repeat(1_000_000) }))),
        ErrorCode.INVALID_RECORD,
      ),
      errorRecords: 600,
    },
    {
      name: '200,000 invalid records in one Produce',
      send: produce([topic], 1, batchOf(Array(200_000).fill('{}')), ErrorCode.INVALID_RECORD),
      errorRecords: 200_000,
    },
    {
      name: 'Metadata for 490,000 names, which is refused',
      send: metadata(490_000, (response) => {
        if (response) throw new Error('a request over the limit was answered');
      }),
    },
    {
      name: 'Metadata for 200,000 names, with no rights',
      send: metadata(200_000, (response) => expectCodes(response, ErrorCode.TOPIC_AUTHORIZATION_FAILED)),
    },
    {
      name: '4.4 MB of gzip for 100 logical topics',
      send: produce(logical, 1, batchOf(sampleEvents().slice(0, 950))),
    },
    { name: '16 MB of tiny objects, in 10,000 events', send: track(10_000, 530) },
    { name: '16 MB of tiny objects, in five events', send: track(5, 990_000) },
    { name: '16 MB of tiny objects, in one event, which is rejected unread', send: track(1, 5_300_000) },
  ];
}

/** The small batches leave by the clock, and not when the last has been answered, so that a stall delays many. */
async function neighboursP99(gateway: Gateway, requests: readonly LargeRequest[]): Promise<number> {
  const [small] = createWorkload({ name: 'small', batchSize: 10, connections: 1, schemas: 1 }).batches;
  const timed = async (): Promise<number> => {
    const sentAt = performance.now();
    await post(gateway, small?.body as Buffer, 200);
    return performance.now() - sentAt;
  };
  for (let warmUps = 0; warmUps < 200; warmUps++) await timed();

  const latencies: Promise<number>[] = [];
  const checks: (() => void)[] = [];
  const timer = setInterval(() => latencies.push(timed()), NEIGHBOUR.everyMs);
  try {
    for (const { send } of requests) checks.push(await send(gateway));
    await sleep(NEIGHBOUR.everyMs);
  } finally {
    clearInterval(timer);
  }
  const all = await Promise.all(latencies);
  for (const check of checks) check();
  const figures = [0.5, 0.99].map((share) => percentile(all, share).toFixed(0));
  console.log(
    `\n${all.length} small batches beside them: p50 ${figures[0]} ms, p99 ${figures[1]} ms, at most ${Math.max(...all).toFixed(0)} ms`,
  );
  return percentile(all, 0.99);
}
