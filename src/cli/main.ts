#!/usr/bin/env node
import { Command } from 'commander';
import { ConfigError } from '../config/config-error.ts';
import { PACKAGE_VERSION, SETTING_NAMES } from '../config/settings.ts';

const program = new Command('eventproxy')
  .description('A validating gateway in front of Apache Kafka')
  .version(PACKAGE_VERSION);

program
  .command('serve')
  .description('run the gateway')
  .addHelpText(
    'after',
    `\nSettings come from the environment (see docs/configuration.md):\n  ${SETTING_NAMES.join('\n  ')}`,
  )
  .action(async () => (await import('./serve.ts')).serve(process.env));

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof ConfigError)) throw error;
  console.error(`eventproxy: ${error.message}`);
  process.exitCode = 1;
}
