import { randomBytes } from 'node:crypto';
import { type Addresses, GatewayProcess, SERVE } from './gateway-process.ts';
import { LocalCluster } from './kafka/cluster.ts';
import { KAFKA_VERSION, whyKafkaCannotRun } from './kafka/distribution.ts';
import { arePortsFree, isPortFree } from './kafka/ports.ts';

const DEFAULT_KAFKA_PORT = 9092;
const DEFAULT_LISTENER_PORT = 19092;
const LISTENER_PORT_COUNT = 4;
const DEFAULT_ADMIN_PORT = 8888;
const PORT_STEP = 10;

let isInterrupted = false;
const interrupted = new Promise<void>((resolve) => {
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
    process.on(signal, () => {
      isInterrupted = true;
      resolve();
    });
  }
});
// A closed terminal must not keep Kafka from being stopped.
process.stdout.on('error', () => {});

/** Steps past a Kafka of the user's own, so that nothing is ever written to it by accident. */
async function chooseCluster(): Promise<LocalCluster> {
  if (process.env.KAFKA_PORT) return LocalCluster.onPort(Number(process.env.KAFKA_PORT));
  for (let port = DEFAULT_KAFKA_PORT; ; port += PORT_STEP) {
    const cluster = LocalCluster.onPort(port);
    if (cluster.isRunning || (await isPortFree(port))) return cluster;
  }
}

async function chooseListenerPorts(): Promise<string> {
  let port = DEFAULT_LISTENER_PORT;
  while (!(await arePortsFree(port, LISTENER_PORT_COUNT))) port += PORT_STEP;
  return `${port}-${port + LISTENER_PORT_COUNT - 1}`;
}

/** A notebook server or another gateway often has the default port. */
async function chooseAdminPort(): Promise<string> {
  let port = DEFAULT_ADMIN_PORT;
  while (!(await isPortFree(port))) port += PORT_STEP;
  return String(port);
}

/** A browser never sends what follows the `#`. A key of the user's own is not printed. */
function howToOpenConsole(consoleUrl: string | undefined, freshKey: string | undefined): string {
  return freshKey ? `${consoleUrl}#key=${freshKey}` : `${consoleUrl} (sign in with your ADMIN_API_KEY)`;
}

function thingsToTry(
  { url, metricsUrl, consoleUrl }: Addresses,
  listenerPort: number,
  hasKafka: boolean,
  freshKey: string | undefined,
): string {
  const key = process.env.MOBILE_API_KEY ? '$MOBILE_API_KEY' : 'example-mobile-key';
  const send = (sample: string): string =>
    `gzip -c docs/samples/${sample} | curl -si ${url}/eventproxy/track -H "x-api-key: ${key}" -H "content-encoding: gzip" --data-binary @-`;
  const listener = `127.0.0.1:${listenerPort}`;
  const read = hasKafka
    ? `npm run kafka -- consume mobile.events --port ${listenerPort} --max-messages 3`
    : `KAFKA_BROKERS=${listener} dist/cli/main.js tail mobile.events`;
  return `
eventproxy is ready. In another terminal, in this folder:

Send three valid events:
  ${send('mobile.json')}
Read them back through the Kafka listener${hasKafka ? ", with Kafka's console consumer" : ''}:
  ${read}
See what invalid events get, over HTTP and from any Kafka client:
  ${send('mobile-mixed.json')}
  echo '{"name": "screen_view"}' | kcat -b ${listener} -t mobile.events -P

Then see them in the console, with the rules that they broke:
  ${howToOpenConsole(consoleUrl, freshKey)}

Swagger UI: ${url}/eventproxy/ (press Authorize and enter ${key})
Metrics:    ${metricsUrl}

Ctrl-C stops everything.
`;
}

const obstacle = await whyKafkaCannotRun();
const kafka = obstacle ? undefined : await chooseCluster();
const startsKafka = kafka?.isRunning === false;
let gateway: GatewayProcess | undefined;
try {
  console.log(
    kafka
      ? `${startsKafka ? 'Starting' : 'Using the running'} Apache Kafka ${KAFKA_VERSION} on ${kafka.bootstrapServers}`
      : `Using an in-memory mock in place of Kafka, since ${obstacle}. Its records are lost on exit.`,
  );
  await kafka?.start();
  if (!isInterrupted) {
    const ports = process.env.LISTENER_PORTS || (await chooseListenerPorts());
    const backend = kafka ? { KAFKA_BROKERS: kafka.bootstrapServers.join() } : { KAFKA_MOCK: 'true' };
    const freshKey = process.env.ADMIN_API_KEY?.trim() ? undefined : randomBytes(24).toString('base64url');
    const admin = {
      ADMIN_API_KEY: freshKey ?? process.env.ADMIN_API_KEY,
      ADMIN_PORT: process.env.ADMIN_PORT || (await chooseAdminPort()),
    };
    gateway = new GatewayProcess(
      SERVE,
      { ...process.env, ...backend, ...admin, LISTENER_PORTS: ports },
      console.log,
    );
    await Promise.race([gateway.whenReady(), interrupted]);
    const addresses = await gateway.listening;
    if (!isInterrupted) console.log(thingsToTry(addresses, Number.parseInt(ports, 10), !obstacle, freshKey));
    process.exitCode = (await Promise.race([gateway.exited, interrupted])) ?? 0;
  }
} catch (error) {
  // The gateway's own output, which is the rest of its message, has been shown already.
  const { message } = error as Error;
  if (!isInterrupted) console.error(gateway ? message.split('\n')[0] : message);
  process.exitCode = isInterrupted ? 0 : 1;
} finally {
  await gateway?.stop();
  if (startsKafka) {
    console.log('Stopping Kafka');
    await kafka?.stop();
  }
}
