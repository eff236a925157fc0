import { exec, spawn } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { LocalCluster } from '../../scripts/kafka/cluster.ts';
import { freePorts, isPortFree } from '../../scripts/kafka/ports.ts';
import { copyProject, temporaryFolder } from '../support/files.ts';

test('start_local.sh builds a clean copy, its printed commands work, and Ctrl-C stops everything', {
  timeout: 240_000,
}, async () => {
  const copy = temporaryFolder();
  copyProject(copy.path, { withModules: true });
  const [kafkaPort, port, metricsPort] = await freePorts(3);
  const env = { ...process.env, KAFKA_PORT: kafkaPort, PORT: port, METRICS_PORT: metricsPort };

  // In a process group of its own, which is what Ctrl-C signals.
  const script = spawn('./start_local.sh', { cwd: copy.path, env, detached: true });
  const exited = once(script, 'close');
  onTestFinished(async () => {
    script.kill();
    await exited;
    await LocalCluster.onPort(kafkaPort).destroy();
    copy.remove();
  });
  let output = '';
  for (const stream of [script.stdout, script.stderr])
    stream.on('data', (chunk) => {
      output += chunk;
    });
  await expect.poll(() => output, { timeout: 120_000 }).toContain('Ctrl-C stops everything');
  const runPrinted = async (pattern) =>
    (await promisify(exec)(pattern.exec(output)[0], { cwd: copy.path })).stdout;

  expect(await runPrinted(/gzip .*mobile\.json.*/)).toMatch(/^HTTP\/1.1 200/);
  expect((await runPrinted(/npm run kafka .*/)).match(/"eventId":"e\d"/g)).toEqual([
    '"eventId":"e1"',
    '"eventId":"e2"',
    '"eventId":"e3"',
  ]);
  expect(await runPrinted(/gzip .*mobile-mixed\.json.*/)).toMatch(/^HTTP\/1.1 202/);
  expect(await (await fetch(/Swagger UI: (\S+)/.exec(output)[1])).text()).toContain('swagger-ui');

  process.kill(-script.pid, 'SIGINT');
  expect(await exited).toEqual([0, null]);
  expect(await Promise.all([kafkaPort, port, metricsPort].map(isPortFree))).toEqual([true, true, true]);
});
