import { spawnSync } from 'node:child_process';
import { Command, InvalidArgumentError, Option } from 'commander';
import { LocalCluster } from './cluster.ts';
import { installKafka, javaArguments, KAFKA_VERSION, TOOL_JVM_OPTIONS } from './distribution.ts';
import { LOOPBACK } from './ports.ts';

const wholeNumberUpTo =
  (max: number) =>
  (text: string): number => {
    const number = Number(text);
    if (Number.isInteger(number) && number >= 1 && number <= max) return number;
    throw new InvalidArgumentError(`Give a whole number from 1 to ${max}.`);
  };

const portOption = new Option('--port <port>', "the first broker's port; the others follow it")
  .argParser(wholeNumberUpTo(65535))
  .default(9092);
const brokersOption = new Option('--brokers <count>', 'how many brokers (default: 1)').argParser(
  wholeNumberUpTo(9),
);

const program = new Command('npm run kafka --').description(`Apache Kafka ${KAFKA_VERSION} on loopback`);

program
  .command('start')
  .description('start a cluster in the background, and return when it is ready')
  .addOption(portOption)
  .addOption(brokersOption)
  .option('--fresh', "first delete this port's cluster and its data")
  .action(async ({ port, brokers, fresh }: { port: number; brokers?: number; fresh?: boolean }) => {
    if (fresh) await LocalCluster.onPort(port).destroy();
    const cluster = LocalCluster.onPort(port, brokers);
    await cluster.start();
    console.log(
      `Kafka is ready on ${cluster.bootstrapServers.join(',')}. Data and logs: ${cluster.directory}`,
    );
  });

program
  .command('stop')
  .description('stop the cluster and keep its data')
  .addOption(portOption)
  .addOption(new Option('--brokers <count>').hideHelp())
  .action(async ({ port }: { port: number }) => {
    await LocalCluster.onPort(port).stop();
    console.log(`Kafka on port ${port} is stopped.`);
  });

program
  .command('consume')
  .description("print a topic from its beginning with Kafka's own console consumer")
  .argument('<topic>')
  .argument('[consumer options...]', 'passed on, such as --max-messages 3')
  .addOption(portOption)
  .allowUnknownOption()
  .action(async (topic: string, extra: string[], { port }: { port: number }) => {
    await installKafka();
    const args = [
      '--bootstrap-server',
      `${LOOPBACK}:${port}`,
      '--topic',
      topic,
      '--from-beginning',
      ...extra,
    ];
    const consumer = 'org.apache.kafka.tools.consumer.ConsoleConsumer';
    const { status } = spawnSync('java', javaArguments(consumer, args, TOOL_JVM_OPTIONS), {
      stdio: 'inherit',
    });
    process.exitCode = status ?? 1;
  });

await program.parseAsync().catch((error: Error) => program.error(error.message));
