#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { ProducerNameError } from '../access/find-producer.ts';
import { ConfigError } from '../config/config-error.ts';
import { PACKAGE_VERSION } from '../config/settings.ts';
import { Refusal } from '../http/refusal.ts';
import { KafkaError } from '../kafka/error-codes.ts';
import { RecoveryError } from '../recovery/recovery-error.ts';
import { collect, toCount, toTime } from './arguments.ts';
import { CommandError, ExitCode, UsageError } from './errors.ts';
import { remark } from './output.ts';
import { describeSettings } from './settings-help.ts';

const TIMES = '2h, 7d, 2026-05-01 (midnight in UTC) or 2026-05-01T12:00+02:00';
const SAME_SETTINGS =
  '\nThe configuration is found as for serve: in CONFIG_DIR and SCHEMAS_DIR, or in a bucket.';

// `cli/` is the `eventproxy` command. This file declares the commands and their options, and `serve/` starts the
// gateway itself. Each command's file is imported only when that command runs, so that none pays for the others'
// libraries.
const program = new Command('eventproxy')
  .description('A validating gateway in front of Apache Kafka')
  .version(PACKAGE_VERSION)
  .addHelpText(
    'after',
    '\nExit codes: 0 done; 1 failed, or found a problem; 2 called wrongly; 130 interrupted.',
  )
  .exitOverride();

program
  .command('serve')
  .description('run the gateway')
  .addHelpText('after', describeSettings)
  .action(async () => (await import('./serve/serve.ts')).serve(process.env));

program
  .command('init')
  .description('write a starter configuration and schema, with a fresh API key')
  .argument('[folder]', 'where CONFIG_DIR and SCHEMAS_DIR start from', '.')
  .option('--name <producer>', 'the name of the producer, its folder and its topics', 'my-app')
  .option('--brokers <list>', "Kafka's addresses, unless KAFKA_BROKERS is set when it runs", '127.0.0.1:9092')
  .option('--hash-key', "store only the key's SHA-256")
  .option('--json', 'print the result as JSON')
  .action(async (folder, options) => (await import('./init.ts')).init(folder, options));

program
  .command('check')
  .description('check the local configuration and schemas, and events against them, with no network')
  .argument('[batch...]', 'files of events as /track takes them, gzipped or not; - is standard input')
  .option('--producer <name>', 'whose events they are, if there are several producers')
  .option('--dir <folder>', 'a folder laid out as a bucket, in place of CONFIG_DIR and SCHEMAS_DIR')
  .option('--ndjson', 'read one event a line, whatever the file is called')
  .option('--strict', 'fail on warnings too')
  .option('--json', 'print the result as JSON')
  .action(async (files, options) => (await import('./check.ts')).check(files, options));

program
  .command('explain')
  .description(
    'show where a topic really is, who may do what with it, and which schemas and policies bind it',
  )
  .argument('<topic>', 'as the principal, or the virtual cluster, calls it')
  .option(
    '--as <principal>',
    'a user, an account, an external name or a producer (default: list everyone who can reach it)',
  )
  .option(
    '--vcluster <name>',
    "the virtual cluster in which the topic has this name (default: the principal's, or passthrough)",
  )
  .option('--json', 'print the result as JSON')
  .addHelpText('after', SAME_SETTINGS)
  .action(async (topic, options) => (await import('./explain.ts')).explain(topic, options));

program
  .command('tail')
  .description("show a topic's last records, and why each was rejected if it is an error topic")
  .argument('<topic>')
  .option('-n, --last <count>', 'how many records', toCount, 10)
  .option('--from-beginning', 'show all of them, partition by partition')
  .option('-f, --follow', 'go on to show new ones until interrupted')
  .option('--cluster <name>', 'a Cluster or a producer, if the topic does not tell which Kafka is meant')
  .option('--vcluster <name>', 'the virtual cluster in which the topic has this name')
  .option('--json', 'print a JSON object a line')
  .addHelpText('after', SAME_SETTINGS)
  .action(async (topic, options) => (await import('./tail/command.ts')).tail(topic, options));

program
  .command('rejections')
  .description("count a producer's rejected events by their cause")
  .argument('<producer>', 'its name')
  .option(
    '--since <time>',
    `only events received from then on: ${TIMES} (default: a day before --until)`,
    toTime,
  )
  .option('--until <time>', 'only events received before then (default: now)', toTime)
  .option('--json', 'print the result as JSON')
  .addHelpText('after', SAME_SETTINGS)
  .action(async (producer, options) => (await import('./rejections.ts')).rejections(producer, options));

program
  .command('try')
  .description("put a producer's stored events through changed schemas and policies, and write nothing")
  .argument('<producer>', 'its name')
  .option(
    '--dir <folder>',
    'a folder laid out as a bucket (default: the configuration that serve would find)',
  )
  .option('--since <time>', `only events received from then on: ${TIMES} (default: 1d)`, toTime)
  .option('--limit <count>', 'read no more than this many records, the newest first', toCount)
  .option(
    '--max-new-rejections <count>',
    'fail if more stored events than this would be rejected',
    toCount,
    0,
  )
  .option('--json', 'print the result as JSON')
  .action(async (producer, options) => (await import('./try.ts')).tryFolder(producer, options));

program
  .command('replay')
  .description("store the events of a producer's error topic that today's schemas accept, each only once")
  .argument('<producer>', 'its name')
  .option('--dry-run', 'count, and write nothing')
  .option('--since <time>', `only events received from then on: ${TIMES}`, toTime)
  .option('--until <time>', 'only events received before then', toTime)
  .option('--error-type <type>', 'only events that were rejected as this; may be repeated', collect)
  .option('--json', 'print the result as JSON')
  .addHelpText('after', SAME_SETTINGS)
  .action(async (producer, options) => (await import('./replay.ts')).replay(producer, options));

function adminCommand(name: string, description: string): Command {
  return program
    .command(name)
    .description(description)
    .option('--url <url>', 'of the admin API (default: ADMIN_URL, or ADMIN_PORT on this machine)')
    .option('--json', 'print the result as JSON')
    .addHelpText('after', '\nThe key comes from ADMIN_API_KEY.');
}

function withScope(command: Command): Command {
  return command
    .option('--vcluster <name>', 'the virtual cluster in its scope or metadata')
    .option('--group <name>', 'the group in its scope')
    .option('--username <name>', 'the username in its scope')
    .option('--global', 'its scope is every virtual cluster');
}

adminCommand('apply', 'create or replace resources on every instance')
  .requiredOption('-f, --file <file>', 'YAML or JSON; - is standard input; may be repeated', collect)
  .option('--dry-run', 'check each against what is there now, and change nothing')
  .action(async (options) => (await import('./admin/commands.ts')).apply(options));

withScope(adminCommand('get', 'show resources, without their secrets'))
  .argument('<kind>', 'such as policy or service-account')
  .argument('[name]')
  .action(async (kind, name, options) => (await import('./admin/commands.ts')).get(kind, name, options));

withScope(adminCommand('delete', 'delete a resource that was applied'))
  .argument('<kind>')
  .argument('<name>')
  .option('--dry-run', 'check, and change nothing')
  .action(async (kind, name, options) => (await import('./admin/commands.ts')).remove(kind, name, options));

adminCommand('token', 'make a SASL/PLAIN password for a LOCAL service account')
  .argument('<username>')
  .option('--vcluster <name>', "the account's virtual cluster")
  .option('--lifetime <seconds>', 'how long it works', toCount, 86_400)
  .action(async (username, options) => (await import('./admin/commands.ts')).token(username, options));

adminCommand('cutover', "move a topic's writes to another route of a splice router")
  .argument('<router>')
  .argument('<topic>', 'as that router knows it')
  .requiredOption('--to <route>', 'the route that is to take them')
  .option('--dry-run', 'check, and change nothing')
  .action(async (router, topic, options) =>
    (await import('./admin/commands.ts')).cutover(router, topic, options),
  );

// EPIPE means that a reader such as `head` has seen enough, which is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) =>
  process.exit(error.code === 'EPIPE' ? undefined : ExitCode.FAILED),
);

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode && ExitCode.USAGE;
  } else if (
    error instanceof ConfigError ||
    error instanceof CommandError ||
    error instanceof KafkaError ||
    error instanceof ProducerNameError ||
    error instanceof RecoveryError ||
    error instanceof Refusal
  ) {
    remark(`eventproxy: ${error.message}`);
    const isUsage = error instanceof UsageError || error instanceof ProducerNameError;
    process.exitCode = isUsage ? ExitCode.USAGE : ExitCode.FAILED;
  } else {
    throw error;
  }
}
// Neither a plugin's timer nor a request to S3 that is still open may keep the process alive.
process.stderr.write('', () => process.stdout.write('', () => process.exit()));
