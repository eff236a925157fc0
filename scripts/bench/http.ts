/** The HTTP door beside a plain baseline and the floor, and beside itself at ten times the scale. */
import { setTimeout as sleep } from 'node:timers/promises';
import { SERVE } from '../gateway-process.ts';
import { withProbedProcess } from '../probed-process.ts';
import { measureHttpFloor } from './floor.ts';
import { gatewayFiles } from './gateway-files.ts';
import { API_KEY, type Load, type LoadResult, openLoad } from './load.ts';
import {
  assertHolds,
  median,
  medianRatio,
  NO_MORE,
  type Outcome,
  percentile,
  printRow,
  type Rig,
  SAME_AS_RELEASE,
  withAll,
  withRange,
  withTopics,
} from './rig.ts';
import { type Case, createWorkload, example, type Workload } from './workload.ts';

const MAX_MEGABYTES = 300;
const WARM_UP_SECONDS = 4;
/** Long enough to include a sync of the configuration. */
const IDLE_SECONDS = 65;
const BUILDS = { baseline: ['scripts/bench/baseline.mjs'], eventproxy: SERVE };

const USUAL = { name: 'batches of 100', batchSize: 100, connections: 32, schemas: 1 };
const SINGLE = { ...USUAL, name: 'batches of 1', batchSize: 1 };
const INVALID = { ...USUAL, invalidEvery: 10, limit: 1.5 };
/** Each with the most that its CPU per event may be, over that of the usual case. */
const VARIATIONS: readonly (Case & { limit: number })[] = [
  { ...INVALID, name: '10% invalid, with an extractor', extractor: example('shop/ErrorTypeExtractor.js') },
  {
    ...INVALID,
    name: '10% invalid, with one that reads each event',
    extractor: "module.exports = (error, event) => event.name + '_' + error.keyword",
  },
  { ...USUAL, name: 'batches of 1,000', batchSize: 1000, limit: NO_MORE },
  { ...USUAL, name: '10 schemas in use', schemas: 10, limit: NO_MORE },
  { ...USUAL, name: '320 connections', connections: 320, limit: NO_MORE },
];

type Build = keyof typeof BUILDS | 'release';
type Measurement = Record<'eventsPerSecond' | 'cpu' | 'p50' | 'p99' | 'peak', number>;

interface Contender {
  readonly build: Build;
  readonly workload: Workload;
  /** One for each round. */
  readonly measurements: Measurement[];
}

interface Turn extends LoadResult {
  readonly cpuMicros: number;
  readonly peakMegabytes: number;
}

/** Puts it under load, or with none leaves it idle, for some seconds. */
type TakeTurn = (seconds: number, isIdle?: boolean) => Promise<Turn>;

/** `only` picks the cases whose names hold it. */
export async function benchHttp(rig: Rig, only: string): Promise<Outcome[]> {
  const contenders = [USUAL, SINGLE, ...VARIATIONS]
    .filter((each) => each === USUAL || each.name.includes(only))
    .flatMap((each) => {
      const builds: Build[] = 'limit' in each ? ['eventproxy'] : ['baseline', 'eventproxy'];
      if (rig.release) builds.push('release');
      const workload = createWorkload(each);
      return builds.map((build): Contender => ({ build, workload, measurements: [] }));
    });
  const floors: number[] = [];
  for (let round = 0; round < rig.rounds; round++) floors.push(await runRound(contenders, rig));
  printTable(contenders, floors);

  const figures = ({ name }: Case, build: Build = 'eventproxy', field: keyof Measurement = 'cpu'): number[] =>
    contenders
      .filter((each) => each.workload.name === name && each.build === build)
      .flatMap(({ measurements }) => measurements.map((each) => each[field]));
  const ratio = (each: Case, what: string, others: readonly number[], limit: number): Outcome => ({
    name: `HTTP, ${each.name}, over ${what}`,
    value: medianRatio(figures(each), others),
    limit,
    unit: '×',
  });
  const peak = Math.max(...figures(USUAL, 'eventproxy', 'peak'));
  return [
    ratio(USUAL, 'the baseline', figures(USUAL, 'baseline'), 0.2),
    ratio(USUAL, 'the floor', floors, 2),
    ratio(SINGLE, 'the baseline', figures(SINGLE, 'baseline'), 0.5),
    ...VARIATIONS.map((each) => ratio(each, 'the usual', figures(USUAL), each.limit)),
    ...[USUAL, SINGLE, ...VARIATIONS].map((each) =>
      ratio(each, `${rig.release?.commit}`, figures(each, 'release'), SAME_AS_RELEASE),
    ),
    { name: 'HTTP, batches of 100, peak memory', value: peak, limit: MAX_MEGABYTES, unit: ' MB' },
  ].filter(({ value }) => !Number.isNaN(value));
}

/** After a little work has opened its connections. */
export function benchIdle(rig: Rig): Promise<Outcome[]> {
  return withContender({ build: 'eventproxy', workload: createWorkload(USUAL) }, rig, async (takeTurn) => {
    await takeTurn(1);
    const { cpuMicros } = await takeTurn(IDLE_SECONDS, true);
    return [{ name: 'Idle, of one core', value: cpuMicros / (IDLE_SECONDS * 1e4), limit: 2, unit: '%' }];
  });
}

/** The contenders take turns of a second, so that a change in the machine's speed hits all alike. Returns the floor. */
function runRound(contenders: readonly Contender[], rig: Rig): Promise<number> {
  return withAll<Contender, TakeTurn, number>(
    contenders,
    (contender, task) => withContender(contender, rig, task),
    async (running) => {
      const turns: Turn[][] = running.map(() => []);
      const floors: number[] = [];
      for (const takeTurn of running) await takeTurn(WARM_UP_SECONDS);
      while (floors.length < rig.seconds) {
        floors.push(measureHttpFloor((contenders[0] as Contender).workload, 0.3));
        // Forwards and backwards in turn, so that no build always follows the same other.
        const order = floors.length % 2 === 0 ? [...running.entries()].reverse() : running.entries();
        for (const [index, takeTurn] of order) turns[index]?.push(await takeTurn(1));
      }
      for (const [index, own] of turns.entries()) contenders[index]?.measurements.push(summarise(own));
      return median(floors);
    },
  );
}

function summarise(turns: readonly Turn[]): Measurement {
  const sum = (field: Exclude<keyof Turn, 'latenciesMs'>): number =>
    turns.reduce((total, turn) => total + turn[field], 0);
  const events = sum('valid') + sum('invalid');
  const latencies = turns.flatMap(({ latenciesMs }) => latenciesMs);
  return {
    eventsPerSecond: events / sum('seconds'),
    cpu: sum('cpuMicros') / events,
    p50: percentile(latencies, 0.5),
    p99: percentile(latencies, 0.99),
    peak: Math.max(...turns.map(({ peakMegabytes }) => peakMegabytes)),
  };
}

function printTable(contenders: readonly Contender[], floors: readonly number[]): void {
  printRow('Case', 'Build', 'Events/s', 'CPU µs/event', 'p50 ms', 'p99 ms', 'Peak MB');
  console.log('|---|---|--:|--:|--:|--:|--:|');
  printRow(USUAL.name, 'floor', '', withRange(floors), '', '', '');
  for (const { workload, build, measurements } of contenders) {
    const of = (field: keyof Measurement): number[] => measurements.map((each) => each[field]);
    printRow(
      workload.name,
      build,
      Math.round(median(of('eventsPerSecond'))).toLocaleString('en'),
      withRange(of('cpu')),
      median(of('p50')).toFixed(1),
      median(of('p99')).toFixed(1),
      Math.max(...of('peak')).toFixed(0),
    );
  }
}

/** In a new process, on new topics. Throws unless those then hold just what was acknowledged. */
function withContender<Result>(
  { build, workload }: Omit<Contender, 'measurements'>,
  rig: Rig,
  task: (takeTurn: TakeTurn) => Promise<Result>,
): Promise<Result> {
  return withTopics(rig, (successTopics, errorTopic) => {
    const files = gatewayFiles(rig.brokers, { successTopics, errorTopic }, workload);
    const program = build === 'release' ? (rig.release?.serve ?? []) : BUILDS[build];
    const nodeArguments = [...(build === 'eventproxy' ? rig.gatewayNodeArguments : []), ...program];
    const env = {
      KAFKA_BROKERS: rig.brokers.join(),
      API_KEY,
      SUCCESS_TOPIC: successTopics,
      ERROR_TOPIC: errorTopic,
    };
    return withProbedProcess(nodeArguments, files, env, async ({ url, usage }) => {
      const acknowledged = { valid: 0, invalid: 0 };
      let load: Load | undefined;
      const result = await task(async (seconds, isIdle) => {
        load ??= openLoad(url, workload);
        const before = await usage();
        if (isIdle) await sleep(seconds * 1000);
        const turn = await load.run(isIdle ? 0 : seconds);
        const { cpuMicros, peakMegabytes } = await usage();
        acknowledged.valid += turn.valid;
        acknowledged.invalid += turn.invalid;
        return { ...turn, cpuMicros: cpuMicros - before.cpuMicros, peakMegabytes };
      }).finally(() => load?.close());
      await assertHolds(rig, successTopics, acknowledged.valid);
      await assertHolds(rig, errorTopic, acknowledged.invalid);
      return result;
    });
  });
}
