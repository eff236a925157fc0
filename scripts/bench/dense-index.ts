import { randomUUID } from 'node:crypto';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { producerEnvironment, readSettings } from '../../src/config/settings.ts';
import { TopicReader } from '../../src/kafka/client/topic-reader.ts';
import { Producer } from '../../src/kafka/producer/producer.ts';
import { DenseIndex } from '../../src/listener/stages/concentration/offsets/dense-index.ts';
import { type LogicalTopic, laneLabelFor, wrapperFor } from '../../src/routing/logical-topic.ts';
import { createCommandLog } from '../../src/telemetry/log.ts';
import { Metrics } from '../../src/telemetry/metrics.ts';
import { type Outcome, printRow, type Rig } from './rig.ts';

const RECORDS = 1_000_000;
const RECORDS_PER_SEND = 20_000;
const LANES = 1000;
const VALUE = Buffer.alloc(100, 'x');

/** What `offsetCorrectness` keeps of a million records. It has no target. */
export async function benchIndex({ brokers }: Rig): Promise<Outcome[]> {
  console.log(
    '| Records arrive in runs of | Memory per million records | Time to read them |\n|---|--:|--:|',
  );
  for (const runLength of [1, 100]) {
    const { megabytes, seconds } = await measureIndex(brokers, runLength);
    printRow(runLength, `${megabytes.toFixed(0)} MB`, `${seconds.toFixed(1)} s`);
  }
  return [];
}

/** The records come in runs of so many from one logical partition. */
async function measureIndex(
  brokers: readonly string[],
  runLength: number,
): Promise<{ megabytes: number; seconds: number }> {
  const [host = '', port] = String(brokers[0]).split(':');
  const access = { bootstrapServers: [{ host, port: Number(port) }] };
  const topic = `physical-${randomUUID()}`;
  const logical = {
    id: 'A'.repeat(22),
    spec: { cleanupPolicy: 'delete', offsetCorrectness: true },
  } as LogicalTopic;
  const wrappers = Array.from({ length: LANES }, (_, lane) => wrapperFor(logical, lane));

  const environment = producerEnvironment(readSettings({}), createCommandLog(), new Metrics());
  const producer = await Producer.start(
    { name: 'bench', access, compression: 'none', lingerMs: 0 },
    [{ name: topic, partitions: 1 }],
    environment,
  );
  await producer.whenDescribed([topic], performance.now() + 30_000);
  for (let first = 0; first < RECORDS; first += RECORDS_PER_SEND) {
    const records = Array.from({ length: RECORDS_PER_SEND }, (_, at) =>
      (wrappers[Math.floor((first + at) / runLength) % LANES] as (typeof wrappers)[number])({
        topic,
        key: null,
        value: VALUE,
        headers: [],
      }),
    );
    await producer.send(records, performance.now() + 30_000);
  }
  producer.close();

  const reader = new TopicReader(access, { timeoutMs: 30_000, isCommittedOnly: false });
  const index = new DenseIndex(topic, 0, reader, {
    read: async () => [],
    update: async () => {},
    onNotSaved() {},
    isLive: () => true,
  });
  const [before, startedAt] = [heapInUse(), performance.now()];
  await index.countUpTo();
  const result = { seconds: (performance.now() - startedAt) / 1000, megabytes: (heapInUse() - before) / 1e6 };
  reader.close();
  const counted = wrappers.reduce((sum, _, lane) => sum + index.lane(laneLabelFor(logical, lane)).end, 0);
  if (counted !== RECORDS) throw new Error(`the index counts ${counted} of ${RECORDS} records`);
  return result;
}

function heapInUse(): number {
  setFlagsFromString('--expose-gc');
  runInNewContext('gc')();
  return process.memoryUsage().heapUsed;
}
