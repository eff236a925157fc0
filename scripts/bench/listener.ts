/** The listener beside a plain TCP pipe, the floor of validation, and the broker itself. */
import { join } from 'node:path';
import { temporaryFolder, toYaml } from '../files.ts';
import { SERVE } from '../gateway-process.ts';
import { freePortRange, LOOPBACK } from '../kafka/ports.ts';
import { type Probed, withProbedProcess } from '../probed-process.ts';
import { measureListenerFloor } from './floor.ts';
import { consume, type Production, produce } from './perf-tools.ts';
import { assertHolds, median, type Outcome, printRow, type Rig, withRange, withTopics } from './rig.ts';
import { sampleEvents, schemaFiles } from './workload.ts';

const RECORDS_PER_SECOND_OF_RUN = 100_000;
const LATENCY_RATE = 10_000;

type Contender = 'pipe' | 'eventproxy' | 'eventproxy, validating';

export async function benchListener(rig: Rig): Promise<Outcome[]> {
  const events = sampleEvents();
  const folder = temporaryFolder({ 'events.ndjson': events.join('\n') });
  const payloadFile = join(folder.path, 'events.ndjson');
  const records = rig.seconds * RECORDS_PER_SECOND_OF_RUN;
  const megabytes = (records * events.reduce((sum, { length }) => sum + length, 0)) / events.length / 1e6;
  const costs = new Map<string, { cpu: number; perSecond: number }[]>();
  const latencies = new Map<string, number[]>();
  const note = <Figure>(all: Map<string, Figure[]>, key: string, figure: Figure): void =>
    void all.set(key, [...(all.get(key) ?? []), figure]);

  /** The task runs twice, and the second time counts. */
  async function cost(
    key: string,
    { usage }: Probed,
    task: () => Promise<{ perSecond: number }>,
  ): Promise<void> {
    await task();
    const before = await usage();
    const { perSecond } = await task();
    note(costs, key, { perSecond, cpu: ((await usage()).cpuMicros - before.cpuMicros) / 1000 / megabytes });
  }
  async function latency(key: string, to: Pick<Production, 'broker' | 'topic'>): Promise<void> {
    const steady = LATENCY_RATE * rig.seconds;
    note(
      latencies,
      key,
      (
        await produce({
          ...to,
          payloadFile,
          rate: LATENCY_RATE,
          records: 1.5 * steady,
          warmUpRecords: steady / 2,
        })
      ).p99,
    );
  }

  try {
    for (let round = 0; round < rig.rounds; round++) {
      for (const contender of ['pipe', 'eventproxy'] as const) {
        await withContender(contender, rig, async (running, broker, topic, second) => {
          await cost(`produce | ${contender}`, running, () =>
            produce({ broker, topic, payloadFile, records }),
          );
          await assertHolds(rig, topic, 2 * records);
          await produce({ broker, topic: second, payloadFile, records });
          await cost(`consume | ${contender}`, running, () => consume(broker, second, records));
          if (contender === 'eventproxy') await latency(contender, { broker, topic });
        });
      }
      await withContender('eventproxy, validating', rig, async (running, broker, topic) => {
        await cost('produce with lz4 | eventproxy, validating', running, () =>
          produce({ broker, topic, payloadFile, records, compression: 'lz4' }),
        );
        await assertHolds(rig, topic, 2 * records);
        await latency('eventproxy, validating', { broker, topic });
      });
      const cpu = ((await measureListenerFloor(events, rig.seconds / 5)) * records) / 1000 / megabytes;
      note(costs, 'produce with lz4 | floor', { cpu, perSecond: 0 });
      await withTopics(rig, (topic) => latency('the broker itself', { broker: rig.brokers.join(), topic }));
    }
  } finally {
    folder.remove();
  }

  console.log('| Case | Build | Records/s | CPU ms/MB |\n|---|---|--:|--:|');
  for (const [key, all] of costs)
    printRow(
      key,
      Math.round(median(all.map(({ perSecond }) => perSecond)))
        .toLocaleString('en')
        .replace(/^0$/, ''),
      withRange(all.map(({ cpu }) => cpu)),
    );
  console.log(`\n| ${LATENCY_RATE.toLocaleString('en')} records a second, to | p99 ms |\n|---|--:|`);
  for (const [key, all] of latencies) printRow(key, withRange(all, 0));

  const ratio = (key: string, other: string): number => {
    const cpuOf = (each: string): number => median(costs.get(each)?.map(({ cpu }) => cpu) ?? []);
    return cpuOf(key) / cpuOf(other);
  };
  const added = (key: string): number =>
    median(latencies.get(key) ?? []) - median(latencies.get('the broker itself') ?? []);
  return [
    {
      name: 'Listener, produce, over a pipe',
      value: ratio('produce | eventproxy', 'produce | pipe'),
      limit: 1.5,
      unit: '×',
    },
    {
      name: 'Listener, consume, over a pipe',
      value: ratio('consume | eventproxy', 'consume | pipe'),
      limit: 1.5,
      unit: '×',
    },
    {
      name: 'Listener, validating, over the floor',
      value: ratio('produce with lz4 | eventproxy, validating', 'produce with lz4 | floor'),
      limit: 2.5,
      unit: '×',
    },
    // Under 2, in whole milliseconds.
    { name: 'Listener, added p99', value: added('eventproxy'), limit: 1, unit: ' ms' },
    {
      name: 'Listener, validating, added p99',
      value: added('eventproxy, validating'),
      limit: 1,
      unit: ' ms',
    },
  ];
}

async function withContender(
  contender: Contender,
  rig: Rig,
  task: (running: Probed, broker: string, topic: string, second: string) => Promise<void>,
): Promise<void> {
  const port = contender === 'pipe' ? rig.relay.port : await freePortRange(2);
  const resource = (kind: string, spec: object): object => ({ kind, metadata: { name: 'benchmark' }, spec });
  const validation = resource('Policy', {
    type: 'validate',
    config: { value: { format: 'jsonSchema', schema: 'app/screen_view-2.json' } },
  });
  const resources = toYaml(
    resource('Cluster', { bootstrapServers: rig.brokers }),
    resource('Listener', { ports: `${port}-${port + 1}`, authentication: ['anonymous'] }),
    ...(contender === 'eventproxy, validating' ? [validation] : []),
  );
  const nodeArguments =
    contender === 'pipe' ? ['scripts/bench/pipe.mjs'] : [...rig.gatewayNodeArguments, ...SERVE];
  const env = { PIPE_PORT: String(port), BROKER_PORT: String(rig.relay.brokerPort) };
  await withTopics(rig, (topic, second) =>
    withProbedProcess(
      nodeArguments,
      { 'config/listener.yaml': resources, ...schemaFiles({ schemas: 1 }) },
      env,
      (running) => task(running, `${LOOPBACK}:${port}`, topic, second),
    ),
  );
}
