import { GatewayProcess, SERVE } from './gateway-process.ts';
import { LocalCluster } from './kafka/cluster.ts';
import { KAFKA_VERSION } from './kafka/distribution.ts';
import { isPortFree } from './kafka/ports.ts';

const DEFAULT_KAFKA_PORT = 9092;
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

function thingsToTry(url: string, metricsUrl: string, kafkaPort: number | undefined): string {
  const key = process.env.MOBILE_API_KEY ? '$MOBILE_API_KEY' : 'example-mobile-key';
  const send = (sample: string): string =>
    `gzip -c docs/samples/${sample} | curl -si ${url}/eventproxy/track -H "x-api-key: ${key}" -H "content-encoding: gzip" --data-binary @-`;
  const portOption = kafkaPort === DEFAULT_KAFKA_PORT ? '' : ` --port ${kafkaPort}`;
  return `
eventproxy is ready. In another terminal, in this folder:

Send three valid events:
  ${send('mobile.json')}
Read them back with Kafka's console consumer:
  npm run kafka -- consume mobile.events${portOption} --max-messages 3
See what invalid events get:
  ${send('mobile-mixed.json')}

Swagger UI: ${url}/eventproxy/ (press Authorize and enter ${key})
Metrics:    ${metricsUrl}

Ctrl-C stops everything.
`;
}

const kafka = await chooseCluster();
const startsKafka = !kafka.isRunning;
let gateway: GatewayProcess | undefined;
try {
  console.log(
    `${startsKafka ? 'Starting' : 'Using the running'} Apache Kafka ${KAFKA_VERSION} on ${kafka.bootstrapServers}`,
  );
  await kafka.start();
  if (!isInterrupted) {
    gateway = new GatewayProcess(
      SERVE,
      { ...process.env, KAFKA_BROKERS: kafka.bootstrapServers.join() },
      console.log,
    );
    await Promise.race([gateway.whenReady(), interrupted]);
    const { url, metricsUrl } = await gateway.listening;
    if (!isInterrupted) console.log(thingsToTry(url, metricsUrl, kafka.ports[0]));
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
    await kafka.stop();
  }
}
