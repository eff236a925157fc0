import { writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { Command, Option } from 'commander';
import { Kafka, logLevel } from 'kafkajs';
import { SERVE } from '../gateway-process.ts';
import { LocalCluster } from '../kafka/cluster.ts';
import { KAFKA_VERSION } from '../kafka/distribution.ts';
import { freePorts } from '../kafka/ports.ts';
import { buildRelease } from '../release/build.ts';
import { chartOf, figuresOf, isMet } from './chart.ts';
import { benchAcls } from './costs/acls.ts';
import { benchConsole } from './costs/console.ts';
import { benchGroups } from './costs/groups.ts';
import { benchLargeRequests } from './costs/large-requests.ts';
import { benchLogicalTopics } from './costs/logical-topics.ts';
import { benchSingleSteps } from './costs/single-steps.ts';
import { benchStart } from './costs/start.ts';
import { benchIndex } from './dense-index.ts';
import { benchHttp, benchIdle } from './http.ts';
import { benchListener } from './listener.ts';
import { type Outcome, PARTITIONS, printRow, type Rig } from './rig.ts';

/** `acls` comes last, since it leaves the broker with thousands of topics. */
const PARTS = {
  http: benchHttp,
  listener: benchListener,
  index: benchIndex,
  idle: benchIdle,
  large: benchLargeRequests,
  steps: benchSingleSteps,
  logical: benchLogicalTopics,
  start: benchStart,
  groups: benchGroups,
  console: benchConsole,
  acls: benchAcls,
};

const options = new Command('npm run bench --')
  .description('Both doors beside plain baselines and the floor, on a real Kafka broker')
  .option('--seconds <n>', 'about how long each case is measured in a round', Number, 5)
  .option('--rounds <n>', 'the medians of the rounds are reported', Number, 5)
  .addOption(new Option('--only <parts...>', 'run just these parts').choices(Object.keys(PARTS)))
  .option('--case <text>', 'of the HTTP cases, run the usual one and those whose names hold this', '')
  .option('--against <commit>', 'let an earlier commit take turns with each case, and compare the CPU')
  .option('--profile', "write the gateway's CPU profiles to the project folder")
  .option('--chart <file>', 'draw the outcomes as an SVG')
  .parse()
  .opts<{
    seconds: number;
    rounds: number;
    only?: string[];
    case: string;
    against?: string;
    profile?: boolean;
    chart?: string;
  }>();

const release = options.against
  ? { commit: options.against, serve: [join(buildRelease(options.against), SERVE[0] as string), 'serve'] }
  : undefined;
const [relayPort = 0] = await freePorts(1);
const cluster = await LocalCluster.temporary();
cluster.destroyOnSignal();
const admin = new Kafka({ brokers: cluster.bootstrapServers, logLevel: logLevel.NOTHING }).admin();
try {
  await cluster.start({
    properties: { 'log.segment.delete.delay.ms': 0 },
    relayPorts: [relayPort],
    jvmOptions: [],
  });
  await admin.connect();
  const { seconds, rounds } = options;
  const relay = { port: relayPort, brokerPort: cluster.relayedPorts[0] as number };
  const rig: Rig = {
    admin,
    brokers: cluster.bootstrapServers,
    relay,
    seconds,
    rounds,
    release,
    gatewayNodeArguments: options.profile ? ['--cpu-prof'] : [],
  };
  console.log(
    `${cpus().length} cores of ${cpus()[0]?.model}, Node ${process.version}, Kafka ${KAFKA_VERSION}`,
  );
  console.log(`${PARTITIONS} partitions, ${rounds} round(s) of ${seconds} s`);

  const outcomes: Outcome[] = [];
  for (const [name, bench] of Object.entries(PARTS)) {
    if (options.only?.includes(name) === false) continue;
    console.log(`\n${name}`);
    outcomes.push(...(await bench(rig, options.case)));
  }

  if (outcomes.length > 0) console.log('\n| | Measured | At most | |\n|---|--:|--:|---|');
  for (const outcome of outcomes)
    printRow(outcome.name, ...figuresOf(outcome), isMet(outcome) ? 'met' : '**missed**');
  if (options.chart) writeFileSync(options.chart, chartOf(outcomes));
  if (!outcomes.every(isMet)) process.exitCode = 1;
} finally {
  await admin.disconnect();
  await cluster.destroy();
}
