/** The console's Rejections page over a million error records, what that costs `/track`, and the speed of `try`. */
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { launchChromium } from '../../chromium.ts';
import { type Files, temporaryFolder } from '../../files.ts';
import { SERVE } from '../../gateway-process.ts';
import { type Probed, withProbedProcess } from '../../probed-process.ts';
import { gatewayFiles } from '../gateway-files.ts';
import { openLoad } from '../load.ts';
import { median, medianRatio, type Outcome, percentile, type Rig, withRange, withTopics } from '../rig.ts';
import { createWorkload } from '../workload.ts';

const RECORDS = 1_000_000;
const ADMIN_KEY = 'benchmark-admin-key';
/** What docs/reference/operations.md allows a process while Kafka keeps up. */
const DOCUMENTED_MEGABYTES = 250;
const PAUSE_BETWEEN_BATCHES_MS = 5;
/** Turns with and without a reading alternate quickly, so that the machine's own swings fall on both. A reading outlasts a turn. */
const TURN_MS = 2000;
const TURNS_PER_ROUND = 4;

const workload = (batchSize: number, connections: number, invalidEvery?: number) =>
  createWorkload({ name: 'console', batchSize, connections, schemas: 10, invalidEvery });

export function benchConsole(rig: Rig): Promise<Outcome[]> {
  return withTopics(rig, async (successTopics, errorTopic) => {
    const files = gatewayFiles(rig.brokers, { successTopics, errorTopic }, { schemas: 10 });
    const env = { ADMIN_PORT: '0', ADMIN_API_KEY: ADMIN_KEY, STATE_TOPIC: `${errorTopic}.state` };
    const withGateway = <Result>(task: (gateway: Probed) => Promise<Result>) =>
      withProbedProcess([...rig.gatewayNodeArguments, ...SERVE], files, env, task);

    await withGateway((gateway) => fill(gateway, 1));
    const ofTrying = [await measureTry(files, rig, 'rejected events')];
    await withGateway((gateway) => fill(gateway));
    ofTrying.push(await measureTry(files, rig, 'half of them rejected'));
    // A fresh process, so that its peak memory is not that of the filling.
    return [...(await withGateway((gateway) => measureRejections(gateway, rig))), ...ofTrying];
  });
}

async function fill({ url }: Probed, invalidEvery?: number): Promise<void> {
  const load = openLoad(url, workload(1000, 4, invalidEvery));
  for (let sent = 0; sent < RECORDS; ) {
    const { valid, invalid } = await load.run(0.2);
    sent += valid + invalid;
  }
  load.close();
}

async function measureRejections(gateway: Probed, rig: Rig): Promise<Outcome[]> {
  const firstGroupsMs = await measureFirstGroups(gateway, rig);
  const load = openLoad(gateway.url, workload(100, 1));
  // One batch at a time, as an app would send them. A load that fills the cores would hide the reading's share.
  const latenciesOfTurn = async (): Promise<number[]> => {
    const latencies: number[] = [];
    for (
      const end = performance.now() + TURN_MS;
      performance.now() < end;
      await sleep(PAUSE_BETWEEN_BATCHES_MS)
    )
      latencies.push(...(await load.run(0.0001)).latenciesMs);
    return latencies;
  };

  await load.run(4);
  const [usual, meanwhile, seconds]: [number[], number[], number[]] = [[], [], []];
  while (usual.length < rig.rounds) {
    const startedAt = performance.now();
    await readAllGroups(gateway);
    seconds.push((performance.now() - startedAt) / 1000);

    const [without, during]: [number[], number[]] = [[], []];
    for (let turn = 0; turn < TURNS_PER_ROUND; turn++) {
      without.push(...(await latenciesOfTurn()));
      const reading = await askForGroups(gateway);
      during.push(...(await latenciesOfTurn()));
      await reading.body?.cancel();
    }
    usual.push(percentile(without, 0.99));
    meanwhile.push(percentile(during, 0.99));
  }
  load.close();

  console.log(
    `\nRejections: first groups after ${withRange(firstGroupsMs, 0)} ms, all after ${withRange(seconds, 1)} s`,
  );
  console.log(
    `p99 of /track: usually ${withRange(usual, 1)} ms, and meanwhile ${withRange(meanwhile, 1)} ms`,
  );
  const { peakMegabytes } = await gateway.usage();
  return [
    {
      name: 'Console, first groups of a million rejections',
      value: Math.max(...firstGroupsMs),
      limit: 2000,
      unit: ' ms',
    },
    { name: 'Console, memory meanwhile', value: peakMegabytes, limit: DOCUMENTED_MEGABYTES, unit: ' MB' },
    {
      name: 'Console, p99 of /track meanwhile, over the usual',
      value: medianRatio(meanwhile, usual),
      limit: 2,
      unit: '×',
    },
  ];
}

/** From asking Chromium for the page, with nothing in its cache, until a group is in view. */
async function measureFirstGroups({ adminUrl }: Probed, { rounds }: Rig): Promise<number[]> {
  const browser = await launchChromium();
  const times: number[] = [];
  try {
    while (times.length < rounds) {
      const page = await browser.newPage();
      await page.addInitScript(`sessionStorage.setItem('eventproxy-session', '{"key": "${ADMIN_KEY}"}')`);
      const startedAt = performance.now();
      await page.goto(`${adminUrl}/console/#/rejections`);
      await page.locator('a.group-row').first().waitFor();
      times.push(performance.now() - startedAt);
      await page.close();
    }
  } finally {
    await browser.close();
  }
  return times;
}

async function askForGroups({ adminUrl }: Probed): Promise<Response> {
  const response = await fetch(`${adminUrl}/gateway/v2/rejections`, {
    headers: { authorization: `Bearer ${ADMIN_KEY}` },
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

async function readAllGroups(gateway: Probed): Promise<void> {
  const response = await askForGroups(gateway);
  const { coverage, groups } = JSON.parse((await response.text()).trim().split('\n').at(-1) as string);
  if (coverage?.records !== RECORDS || groups.length !== 10)
    throw new Error(`it read ${JSON.stringify(coverage)}`);
}

/** The whole command's CPU, its start included, with schemas under which every stored event is judged as it was. */
async function measureTry(files: Files, { rounds }: Rig, what: string): Promise<Outcome> {
  const folder = temporaryFolder(files);
  const env = { CONFIG_DIR: join(folder.path, 'config'), SCHEMAS_DIR: join(folder.path, 'schemas') };
  const reportCpu =
    'data:text/javascript,process.on("exit",()=>console.error(JSON.stringify(process.cpuUsage())))';
  const microsEach: number[] = [];
  try {
    while (microsEach.length < rounds) {
      const command = ['--import', reportCpu, SERVE[0] as string, 'try', 'benchmark', '--json'];
      const { stdout, stderr } = await promisify(execFile)(process.execPath, command, { env });
      const { user, system } = JSON.parse(stderr.trim().split('\n').at(-1) as string);
      const { checked } = JSON.parse(stdout);
      if (checked < RECORDS) throw new Error(`try checked only ${checked} events`);
      microsEach.push((user + system) / checked);
    }
  } finally {
    folder.remove();
  }
  console.log(
    `\ntry, ${what}: ${Math.round(1e6 / median(microsEach)).toLocaleString('en')} events a second of CPU`,
  );
  return { name: `try, CPU for an event, ${what}`, value: median(microsEach), limit: 20, unit: ' µs' };
}
