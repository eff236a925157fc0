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

/**
 * Steady load on both doors, with a consumer that comes and goes. The first fifth is for warming up. Each ends with a
 * full garbage collection: left alone, V8 runs one so seldom that the garbage would look like a leak.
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
          inUse.push((await usage({ collectsFirst: true })).usedMegabytes);
          await consumer.disconnect();
        }
      } finally {
        await Promise.all(writers.map((writer) => writer.stop()));
      }
      const counts = [...writers.map(({ stored }) => stored.length), consumed];
      const [events, written, read] = counts.map((count) => count.toLocaleString('en'));
      return [
        {
          check: `${minutes} minutes of load on both doors`,
          seen: `${events} events; ${written} records written and ${read} read`,
          holds: Math.min(...counts) > 0,
        },
        flat('Under that load: objects and buffers in use, by fifths', inUse),
        flat('Under that load: resident memory, by fifths', resident),
      ];
    },
  );
}

function flat(check: string, megabytes: readonly number[]): Finding {
  const [, settled = 0, ...later] = megabytes;
  return {
    check,
    seen: `${megabytes.map((each) => each.toFixed(0)).join(', ')} MB`,
    holds: later.every((each) => each <= settled * MAX_GROWTH),
  };
}
