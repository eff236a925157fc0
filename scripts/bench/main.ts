import { cpus } from 'node:os';
import { Command } from 'commander';
import { Kafka, logLevel } from 'kafkajs';
import { LocalCluster } from '../kafka/cluster.ts';
import { KAFKA_VERSION } from '../kafka/distribution.ts';
import { measureFloor } from './floor.ts';
import { measureIdle } from './idle.ts';
import { type Measurement, measure, PARTITIONS, percentile, type Rig } from './measure.ts';
import { type Case, createWorkload } from './workload.ts';

const MAX_MEGABYTES = 300;
const MAX_IDLE_SHARE = 0.02;
/** Long enough to include a sync of the configuration. */
const IDLE_SECONDS = 65;

/** `maxCpuRatio` is the target: the gateway's CPU per event over the baseline's. */
const CASES: (Case & { maxCpuRatio?: number })[] = [
  { name: 'batches of 100', batchSize: 100, maxCpuRatio: 1 / 3 },
  { name: 'batches of 1', batchSize: 1, maxCpuRatio: 1 },
  { name: '10% invalid', batchSize: 100, invalidEvery: 10 },
];

const options = new Command('npm run bench --')
  .description('The gateway beside a plain baseline and the floor, on a real Kafka broker')
  .option('--seconds <n>', 'measured time of each run, after half as long to warm up', Number, 10)
  .option('--rounds <n>', 'runs of each case; the medians are reported', Number, 3)
  .option('--connections <n>', 'concurrent connections', Number, 32)
  .option('--only <text>', 'run the cases whose names end with this, or idle', '')
  .option('--profile', "write the gateway's CPU profiles to the project folder")
  .parse()
  .opts<{ seconds: number; rounds: number; connections: number; only: string; profile?: boolean }>();

const median = (values: number[]): number => percentile(values, 0.5);

function row(caseName: string, contender: string, runs: Measurement[]): string {
  const of = (field: keyof Measurement): number[] => runs.map((run) => run[field]);
  const cpu = of('cpuMicrosPerEvent');
  const cells = [
    caseName,
    contender,
    Math.round(median(of('eventsPerSecond'))).toLocaleString('en'),
    `${median(cpu).toFixed(2)} (${Math.min(...cpu).toFixed(2)} to ${Math.max(...cpu).toFixed(2)})`,
    median(of('p50Ms')).toFixed(1),
    median(of('p99Ms')).toFixed(1),
    Math.max(...of('peakMegabytes')).toFixed(0),
  ];
  return `| ${cells.join(' | ')} |`;
}

/** Prints the case's rows, and returns its line of the summary. */
async function runCase(benchCase: (typeof CASES)[number], rig: Rig): Promise<string> {
  const { name, maxCpuRatio = Number.POSITIVE_INFINITY } = benchCase;
  const workload = createWorkload(benchCase);
  const baseline: Measurement[] = [];
  const gateway: Measurement[] = [];
  const floors: number[] = [];
  for (let round = 0; round < options.rounds; round++) {
    floors.push(measureFloor(workload, options.seconds / 5));
    baseline.push(await measure('baseline', workload, rig));
    gateway.push(await measure('eventproxy', workload, rig));
  }
  console.log(row(name, 'baseline', baseline));
  console.log(row(name, 'eventproxy', gateway));
  console.log(`| ${name} | floor | | ${median(floors).toFixed(2)} | | | |`);

  const cpuOf = (runs: Measurement[]): number => median(runs.map((run) => run.cpuMicrosPerEvent));
  const ratio = cpuOf(gateway) / cpuOf(baseline);
  const isMet = ratio <= maxCpuRatio && gateway.every((run) => run.peakMegabytes < MAX_MEGABYTES);
  if (!isMet) process.exitCode = 1;
  const cpuTarget = benchCase.maxCpuRatio ? `at most ${maxCpuRatio.toFixed(2)}, ` : '';
  return (
    `${name} (${workload.eventBytes}-byte events): ${ratio.toFixed(2)} of the baseline's CPU, ` +
    `${(cpuOf(gateway) / median(floors)).toFixed(1)} times the floor. ` +
    `Target (${cpuTarget}under ${MAX_MEGABYTES} MB) ${isMet ? 'met' : 'MISSED'}.`
  );
}

async function runIdle(rig: Rig): Promise<string> {
  const share = await measureIdle(createWorkload(CASES[0] as Case), rig, IDLE_SECONDS);
  const isMet = share < MAX_IDLE_SHARE;
  if (!isMet) process.exitCode = 1;
  const percent = (value: number): string => `${(value * 100).toFixed(2)}%`;
  return `idle: ${percent(share)} of a core. Target (under ${percent(MAX_IDLE_SHARE)}) ${isMet ? 'met' : 'MISSED'}.`;
}

const cluster = await LocalCluster.temporary();
for (const signal of ['SIGINT', 'SIGTERM'])
  process.on(signal, () => void cluster.destroy().then(() => process.exit(1)));
const admin = new Kafka({ brokers: cluster.bootstrapServers, logLevel: logLevel.NOTHING }).admin();
try {
  await cluster.start({ properties: { 'log.segment.delete.delay.ms': 0 } });
  await admin.connect();
  const { seconds, connections, profile } = options;
  const rig = {
    admin,
    brokers: cluster.bootstrapServers,
    seconds,
    connections,
    gatewayNodeArguments: profile ? ['--cpu-prof'] : [],
  };

  console.log(
    `${cpus().length} cores of ${cpus()[0]?.model}, Node ${process.version}, Kafka ${KAFKA_VERSION}`,
  );
  console.log(
    `${connections} connections, ${PARTITIONS} partitions, ${options.rounds} round(s) of ${seconds} s\n`,
  );
  // The broker's JIT needs a warm-up of its own, or the first contender would pay for it.
  await measure('eventproxy', createWorkload(CASES[0] as Case), { ...rig, gatewayNodeArguments: [] });

  console.log(
    '| Case | Build | Events/s | CPU µs/event | p50 ms | p99 ms | Peak MB |\n|---|---|--:|--:|--:|--:|--:|',
  );
  const summary: string[] = [];
  for (const benchCase of CASES.filter(({ name }) => name.endsWith(options.only)))
    summary.push(await runCase(benchCase, rig));
  if ('idle'.endsWith(options.only)) summary.push(await runIdle(rig));
  console.log(
    `\n${summary.join('\n')}\nIn every run, the topics held exactly as many records as were acknowledged.`,
  );
} finally {
  await admin.disconnect();
  await cluster.destroy();
}
