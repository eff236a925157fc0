import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import type { Admin } from 'kafkajs';
import { GatewayProcess, SERVE } from '../gateway-process.ts';
import { API_KEY, runLoad } from './load.ts';
import type { Workload } from './workload.ts';

export const PARTITIONS = 6;
export const CONTENDERS = { baseline: ['scripts/bench/baseline.mjs'], eventproxy: SERVE };
export type Contender = keyof typeof CONTENDERS;

export interface Rig {
  readonly admin: Admin;
  readonly brokers: string[];
  readonly connections: number;
  readonly seconds: number;
  /** Further arguments for the gateway's Node, such as --cpu-prof. */
  readonly gatewayNodeArguments: string[];
}

export interface Measurement {
  readonly eventsPerSecond: number;
  readonly cpuMicrosPerEvent: number;
  readonly p50Ms: number;
  readonly p99Ms: number;
  readonly peakMegabytes: number;
}

interface Running {
  readonly url: string;
  /** For valid events, and for the others. */
  readonly topics: readonly [string, string];
  usage(): Promise<{ cpuMicros: number; peakMegabytes: number }>;
}

/** Throws unless the topics hold just what the contender acknowledged. */
export function measure(contender: Contender, workload: Workload, rig: Rig): Promise<Measurement> {
  const { admin, connections, seconds } = rig;
  return withContender(contender, rig, async ({ url, topics, usage }) => {
    const warmUp = await runLoad(url, workload, connections, seconds / 2);
    const before = await usage();
    const load = await runLoad(url, workload, connections, seconds);
    const after = await usage();

    await assertHolds(admin, topics[0], warmUp.valid + load.valid);
    await assertHolds(admin, topics[1], warmUp.invalid + load.invalid);
    const events = load.valid + load.invalid;
    return {
      eventsPerSecond: events / load.seconds,
      cpuMicrosPerEvent: (after.cpuMicros - before.cpuMicros) / events,
      p50Ms: percentile(load.latenciesMs, 0.5),
      p99Ms: percentile(load.latenciesMs, 0.99),
      peakMegabytes: after.peakMegabytes,
    };
  });
}

/** Runs one contender in a new process on new topics. */
export async function withContender<Result>(
  contender: Contender,
  rig: Rig,
  task: (running: Running) => Promise<Result>,
): Promise<Result> {
  const { admin } = rig;
  const topics = [`events-${randomUUID()}`, `errors-${randomUUID()}`] as const;
  await admin.createTopics({
    waitForLeaders: false,
    topics: topics.map((topic) => ({ topic, numPartitions: PARTITIONS })),
  });

  const extra = contender === 'eventproxy' ? rig.gatewayNodeArguments : [];
  const server = new GatewayProcess(
    ['--import', './scripts/bench/probe.mjs', ...extra, ...CONTENDERS[contender]],
    {
      PORT: '0',
      METRICS_PORT: '0',
      CONFIG_DIR: fileURLToPath(new URL('.', import.meta.url)),
      KAFKA_BROKERS: rig.brokers.join(),
      API_KEY,
      SUCCESS_TOPIC: topics[0],
      ERROR_TOPIC: topics[1],
    },
  );
  const usage: Running['usage'] = async () => {
    server.child.send('usage');
    return (await once(server.child, 'message'))[0];
  };

  try {
    await server.whenReady();
    const { url } = await server.listening;
    return await task({ url, topics, usage });
  } finally {
    await server.stop();
    await admin.deleteTopics({ topics: [...topics] });
  }
}

async function assertHolds(admin: Admin, topic: string, acknowledged: number): Promise<void> {
  const offsets = await admin.fetchTopicOffsets(topic);
  const stored = offsets.reduce((sum, { high }) => sum + Number(high), 0);
  if (stored !== acknowledged)
    throw new Error(`${acknowledged} events were acknowledged, but ${topic} holds ${stored}`);
}

export function percentile(values: readonly number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length * share)] ?? Number.NaN;
}
