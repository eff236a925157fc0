import { setTimeout as sleep } from 'node:timers/promises';
import { median } from '../bench/rig.ts';
import { SERVE } from '../gateway-process.ts';
import type { LocalCluster } from '../kafka/cluster.ts';
import { freePortRange, LOOPBACK } from '../kafka/ports.ts';
import { withProbedProcess } from '../probed-process.ts';
import { createTopics, type Finding, filesFor, kafkaAt } from './scene.ts';
import { startHttpWriter, startKafkaWriter } from './writers.ts';

const STRETCHES = 5;
const MAX_GROWTH = 1.1;
const MAX_RESIDENT_MEGABYTES = 250;

/**
 * Steady load on both doors, with a consumer that comes and goes. Resident memory rises and falls with
 * V8's rare full collections, so a leak is looked for in what is in use after one: when warmed up, and at the end.
 */
export async function runSoak(
  cluster: LocalCluster,
  minutes: number,
  random: () => number,
): Promise<Finding[]> {
  const topics = await createTopics(cluster.bootstrapServers, 'soak');
  const listenerPort = await freePortRange(cluster.brokers.length + 1);
  const broker = `${LOOPBACK}:${listenerPort}`;
  return withProbedProcess(
    SERVE,
    filesFor(cluster.bootstrapServers, topics, listenerPort),
    {},
    async ({ url, usage }) => {
      const writers = [startHttpWriter(url, random), startKafkaWriter(broker, topics.numbers, 2000)];
      const [resident, inUse]: [number[], number[]] = [[], []];
      let consumed = 0;
      try {
        while (resident.length < STRETCHES) {
          const consumer = kafkaAt([broker]).consumer({ groupId: 'soak', maxWaitTimeInMs: 100 });
          await consumer.subscribe({ topics: [topics.events, topics.numbers], fromBeginning: true });
          await consumer.run({
            eachBatch: async ({ batch }) => {
              consumed += batch.messages.length;
            },
          });
          const samples: number[] = [];
          for (
            const end = performance.now() + (minutes * 60_000) / STRETCHES;
            performance.now() < end;
            await sleep(1000)
          )
            samples.push((await usage()).megabytes);
          resident.push(median(samples));
          if (resident.length === 1 || resident.length === STRETCHES)
            inUse.push((await usage({ collectsFirst: true })).usedMegabytes);
          await consumer.disconnect();
        }
      } finally {
        await Promise.all(writers.map((writer) => writer.stop()));
      }
      const counts = [...writers.map(({ stored }) => stored.length), consumed];
      const [events, written, read] = counts.map((count) => count.toLocaleString('en'));
      const [first = 0, last = Number.NaN] = inUse;
      const { peakMegabytes } = await usage();
      return [
        {
          check: `${minutes} minutes of load on both doors`,
          seen: `${events} events; ${written} records written and ${read} read`,
          holds: Math.min(...counts) > 0,
        },
        {
          check: 'Objects and buffers in use, after the first fifth and at the end',
          seen: list(inUse),
          holds: last <= first * MAX_GROWTH,
        },
        {
          check: 'Resident memory, as the median of each fifth',
          seen: `${list(resident)}; at most ${peakMegabytes.toFixed(0)}`,
          holds: peakMegabytes <= MAX_RESIDENT_MEGABYTES,
        },
      ];
    },
  );
}

function list(megabytes: readonly number[]): string {
  return `${megabytes.map((each) => each.toFixed(0)).join(', ')} MB`;
}
