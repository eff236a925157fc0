/**
 * Reads a page of the manual as steps, and follows them in a real shell. A block that is marked `file=<path>` is a file to
 * save. In a `console` block, a line that begins with `$` is a command, one with `>` continues it, and the rest is its output.
 */
import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, onTestFinished } from 'vitest';
import { PROJECT_DIR } from '../../scripts/gateway-process.ts';
import { LocalCluster } from '../../scripts/kafka/cluster.ts';
import { freePortRange, freePorts } from '../../scripts/kafka/ports.ts';
import { temporaryFolder, writeFiles } from './files.ts';

const END = '--- end of the command ---';

/** `before` is the heading at which to stop. */
export function stepsOf(page, before = '\0') {
  const [text] = readFileSync(page, 'utf8').split(before);
  return [...text.matchAll(/^```(?:console|\w+ file=(\S+))\n(.*?)^```$/gms)].flatMap(([, file, block]) => {
    if (file) return { file, text: block };
    return block
      .split(/^\$ /m)
      .slice(1)
      .map((entry) => {
        const [, command, output] = /^(.*(?:\n> .*)*)\n([\s\S]*)$/.exec(entry);
        return { command: command.replaceAll('\n> ', '\n'), output };
      });
  });
}

/** In an expected output, `…` stands for any text, and a time for any time. */
function patternOf(output) {
  const source = tidy(output)
    .replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
    .replace(/\d{4}-\d\d-\d\dT[\d:\\.]+Z/g, '\\S+Z')
    .replace(/\n?^…$\n?/gm, '[^]*')
    .replaceAll('…', '.*');
  return new RegExp(`^${source}$`);
}

/** librdkafka's own log lines begin with `%` and a level, and come or not as its threads happen to run. */
const tidy = (text) =>
  text
    .replace(/^%\d\|.*\n/gm, '')
    .replace(/ +$/gm, '')
    .trimEnd();

/** A shell in the project's folder. The manual's ports are replaced by free ones, and all that it starts ends with the test. */
export async function terminalForTest() {
  const [PORT, METRICS_PORT, ADMIN_PORT, kafka, secondKafka] = await freePorts(5);
  const listener = await freePortRange(4);
  const ports = { 8081: PORT, 9464: METRICS_PORT, 8888: ADMIN_PORT, 9192: kafka, 9292: secondKafka };
  for (const step of [0, 1, 2, 3]) ports[19192 + step] = listener + step;
  const withFreePorts = (text) => text.replace(/\b\d{4,5}\b/g, (number) => ports[number] ?? number);

  const scratch = temporaryFolder();
  const env = { ...process.env, PORT, METRICS_PORT, ADMIN_PORT, TMPDIR: scratch.path };
  const shell = spawn('bash', [], { cwd: PROJECT_DIR, env, detached: true });
  onTestFinished(async () => {
    process.kill(-shell.pid, 'SIGKILL');
    await Promise.all([kafka, secondKafka].map((port) => LocalCluster.onPort(port).destroy()));
    scratch.remove();
  });
  let printed = '';
  shell.stdout.setEncoding('utf8').on('data', (text) => {
    printed += text;
  });
  async function run(command) {
    printed = '';
    shell.stdin.write(`{ ${command}\n} < /dev/null\necho '${END}'\n`);
    await expect.poll(() => printed, { timeout: 120_000, interval: 20, message: command }).toContain(END);
    return tidy(printed.slice(0, printed.indexOf(END)));
  }
  await run('shopt -s expand_aliases; exec 2>&1');

  return {
    async follow({ file, text, command, output }) {
      if (file) return writeFiles(await run('pwd'), { [file]: withFreePorts(text) });
      // The other tests are running this very build, which must not be deleted under them.
      if (command === 'npm run --silent build') return;
      expect(await run(withFreePorts(command)), command).toMatch(patternOf(withFreePorts(output)));
    },
  };
}
