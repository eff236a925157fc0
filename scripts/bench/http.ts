/** The HTTP door beside a plain baseline and the floor, and beside itself at ten times the scale. */
import { setTimeout as sleep } from 'node:timers/promises';
import { SERVE } from '../gateway-process.ts';
import { type Probed, withProbedProcess } from '../probed-process.ts';
import { measureHttpFloor } from './floor.ts';
import { API_KEY, runLoad } from './load.ts';
import {
  assertHolds,
  median,
  type Outcome,
  percentile,
  printRow,
  type Rig,
  withRange,
  withTopics,
} from './rig.ts';
import { type Case, createWorkload, schemaFiles, type Workload } from './workload.ts';

const MAX_MEGABYTES = 300;
/** Long enough to include a sync of the configuration. */
const IDLE_SECONDS = 65;
const CONTENDERS = { baseline: ['scripts/bench/baseline.mjs'], eventproxy: SERVE };

const USUAL = { name: 'batches of 100', batchSize: 100, connections: 32, schemas: 1 };
const SINGLE = { ...USUAL, name: 'batches of 1', batchSize: 1 };
/** Each with the most that its CPU per event may be, over that of the usual case. */
const VARIATIONS: readonly (Case & { limit: number })[] = [
  { ...USUAL, name: '10% invalid, with an extractor', invalidEvery: 10, limit: 1.5 },
  { ...USUAL, name: 'batches of 1,000', batchSize: 1000, limit: 1 },
  { ...USUAL, name: '10 schemas in use', schemas: 10, limit: 1 },
  { ...USUAL, name: '320 connections', connections: 320, limit: 1 },
];

type Contender = keyof typeof CONTENDERS;
type Measurement = Record<'eventsPerSecond' | 'cpu' | 'p50' | 'p99' | 'peak', number>;

/** `only` picks the cases whose names hold it. */
export async function benchHttp(rig: Rig, only: string): Promise<Outcome[]> {
  const cases = [USUAL, SINGLE, ...VARIATIONS].filter((each) => each === USUAL || each.name.includes(only));
  const workloads = new Map(cases.map((each) => [each, createWorkload(each)]));
  const runs = new Map<string, Measurement[]>();
  const floors = new Map<Case, number[]>();
  // The broker's JIT needs a warm-up of its own, or the first contender would pay for it.
  await measure('eventproxy', workloads.get(USUAL) as Workload, { ...rig, gatewayNodeArguments: [] });

  for (let round = 0; round < rig.rounds; round++) {
    for (const [each, workload] of workloads) {
      const isCompared = each === USUAL || each === SINGLE;
      if (isCompared)
        floors.set(each, [...(floors.get(each) ?? []), measureHttpFloor(workload, rig.seconds / 5)]);
      for (const contender of isCompared
        ? (['baseline', 'eventproxy'] as const)
        : (['eventproxy'] as const)) {
        const key = `${each.name} | ${contender}`;
        runs.set(key, [...(runs.get(key) ?? []), await measure(contender, workload, rig)]);
      }
    }
  }

  console.log(
    '| Case | Build | Events/s | CPU µs/event | p50 ms | p99 ms | Peak MB |\n|---|---|--:|--:|--:|--:|--:|',
  );
  for (const [key, all] of runs) {
    const of = (field: keyof Measurement): number[] => all.map((run) => run[field]);
    const perSecond = Math.round(median(of('eventsPerSecond'))).toLocaleString('en');
    printRow(
      key,
      perSecond,
      withRange(of('cpu')),
      median(of('p50')).toFixed(1),
      median(of('p99')).toFixed(1),
      Math.max(...of('peak')).toFixed(0),
    );
  }
  for (const [{ name }, all] of floors) printRow(name, 'floor', '', withRange(all), '', '', '');

  const runsOf = ({ name }: Case, contender: Contender = 'eventproxy'): Measurement[] =>
    runs.get(`${name} | ${contender}`) ?? [];
  const cpuOf = (...which: Parameters<typeof runsOf>): number =>
    median(runsOf(...which).map(({ cpu }) => cpu));
  const outcomes = [
    {
      name: 'HTTP, batches of 100, over the baseline',
      value: cpuOf(USUAL) / cpuOf(USUAL, 'baseline'),
      limit: 0.25,
    },
    {
      name: 'HTTP, batches of 100, over the floor',
      value: cpuOf(USUAL) / median(floors.get(USUAL) ?? []),
      limit: 2,
    },
    {
      name: 'HTTP, batches of 1, over the baseline',
      value: cpuOf(SINGLE) / cpuOf(SINGLE, 'baseline'),
      limit: 0.5,
    },
    ...VARIATIONS.map((each) => ({
      name: `HTTP, ${each.name}, over the usual`,
      value: cpuOf(each) / cpuOf(USUAL),
      limit: each.limit,
    })),
  ].map((each) => ({ ...each, unit: '×' }));
  const peak = {
    name: 'HTTP, batches of 100, peak memory',
    value: Math.max(...runsOf(USUAL).map((run) => run.peak)),
    limit: MAX_MEGABYTES,
    unit: ' MB',
  };
  return [...outcomes, peak].filter(({ value }) => !Number.isNaN(value));
}

/** After a little work has opened its connections. */
export function benchIdle(rig: Rig): Promise<Outcome[]> {
  const workload = createWorkload(USUAL);
  return withContender('eventproxy', workload, rig, async ({ url, usage }) => {
    await runLoad(url, workload, 1);
    const before = await usage();
    await sleep(IDLE_SECONDS * 1000);
    const value = ((await usage()).cpuMicros - before.cpuMicros) / (IDLE_SECONDS * 1e4);
    return [{ name: 'Idle, of one core', value, limit: 2, unit: '%' }];
  });
}

/** Throws unless the topics hold just what the contender acknowledged. */
function measure(contender: Contender, workload: Workload, rig: Rig): Promise<Measurement> {
  return withContender(contender, workload, rig, async ({ url, usage }, topics) => {
    const warmUp = await runLoad(url, workload, rig.seconds / 2);
    const before = await usage();
    const load = await runLoad(url, workload, rig.seconds);
    const after = await usage();

    await assertHolds(rig, topics[0], warmUp.valid + load.valid);
    await assertHolds(rig, topics[1], warmUp.invalid + load.invalid);
    const events = load.valid + load.invalid;
    return {
      eventsPerSecond: events / load.seconds,
      cpu: (after.cpuMicros - before.cpuMicros) / events,
      p50: percentile(load.latenciesMs, 0.5),
      p99: percentile(load.latenciesMs, 0.99),
      peak: after.peakMegabytes,
    };
  });
}

/** In a new process, on new topics. */
function withContender<Result>(
  contender: Contender,
  workload: Workload,
  rig: Rig,
  task: (running: Probed, topics: [string, string]) => Promise<Result>,
): Promise<Result> {
  return withTopics(rig, (successTopics, errorTopic) => {
    const entry = {
      id: API_KEY,
      name: 'benchmark',
      producers: rig.brokers,
      schemaValidatorsFolder: 'app',
      successTopics,
      errorTopic,
    };
    const files = { 'config/event-proxy-config.json': [entry], ...schemaFiles(workload) };
    const nodeArguments = [
      ...(contender === 'eventproxy' ? rig.gatewayNodeArguments : []),
      ...CONTENDERS[contender],
    ];
    const env = {
      KAFKA_BROKERS: rig.brokers.join(),
      API_KEY,
      SUCCESS_TOPIC: successTopics,
      ERROR_TOPIC: errorTopic,
    };
    return withProbedProcess(nodeArguments, files, env, (running) =>
      task(running, [successTopics, errorTopic]),
    );
  });
}
