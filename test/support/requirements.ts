import { spawnSync } from 'node:child_process';
import { globSync } from 'tinyglobby';
import { whyKafkaCannotRun } from '../../scripts/kafka/distribution.ts';

const NEEDS_KCAT = ['test/e2e/listener-*.test.ts', 'test/standalone/mock-kcat.test.ts'];

/** The test files that this machine cannot run, by the reason. With CI set there are none: they fail instead. */
export async function filesToSkip() {
  const skipped = new Map();
  if (process.env.CI) return skipped;
  const obstacle = await whyKafkaCannotRun();
  if (obstacle) skipped.set(obstacle, globSync('test/e2e/*.test.ts'));
  if (spawnSync('kcat', ['-V']).error) skipped.set('kcat is not on PATH', globSync(NEEDS_KCAT));
  return skipped;
}

/** Lists what was skipped after the results, and with CI set fails the run for it. */
export function skipReporter(skippedFiles) {
  return {
    onTestRunEnd(modules) {
      const tests = modules.flatMap((module) => [...module.children.allTests('skipped')]);
      const lines = [
        ...[...skippedFiles].flatMap(([reason, files]) => [
          `Skipped, since ${reason}:`,
          ...files.map((file) => `  ${file}`),
        ]),
        ...(process.argv.includes('-t') ? [] : tests.map(({ fullName }) => `Skipped: ${fullName}`)),
      ];
      if (lines.length > 0) console.log(`${lines.join('\n')}\n`);
      if (lines.length > 0 && process.env.CI) process.exitCode = 1;
    },
  };
}
