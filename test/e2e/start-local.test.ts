import { expect, onTestFinished, test } from 'vitest';
import { LocalCluster } from '../../scripts/kafka/cluster.ts';
import { freePorts, isPortFree } from '../../scripts/kafka/ports.ts';
import { startLocal } from '../support/start-local.ts';

test('start_local.sh builds a clean copy, its printed commands work, and Ctrl-C stops everything', {
  timeout: 240_000,
}, async () => {
  const [kafkaPort, port, metricsPort, adminPort] = await freePorts(4);
  onTestFinished(() => LocalCluster.onPort(kafkaPort).destroy());
  const { output, runPrinted, pressCtrlC } = await startLocal({
    KAFKA_PORT: kafkaPort,
    PORT: port,
    METRICS_PORT: metricsPort,
    ADMIN_PORT: adminPort,
  });
  const listenerPort = Number(/kcat -b 127.0.0.1:(\d+)/.exec(output)[1]);

  expect(await runPrinted(/gzip .*mobile\.json.*/)).toMatch(/^HTTP\/1.1 200/);
  expect(output).toContain(`consume mobile.events --port ${listenerPort}`);
  expect((await runPrinted(/npm run kafka .*/)).match(/(?<="eventId":")e\d/g)).toEqual(['e1', 'e2', 'e3']);
  expect(await runPrinted(/gzip .*mobile-mixed\.json.*/)).toMatch(/^HTTP\/1.1 202/);
  expect(await (await fetch(/Swagger UI: (\S+)/.exec(output)[1])).text()).toContain('swagger-ui');

  const [, consoleUrl, key] = /(http\S+\/console\/)#key=([\w-]{32})$/m.exec(output);
  expect((await fetch(`${consoleUrl}main.js`)).status).toBe(200);
  const groups = await fetch(`${consoleUrl}../gateway/v2/rejections`, {
    headers: { authorization: `Bearer ${key}` },
  });
  expect(await groups.text()).toContain('"name":"screen_viewed"');
  expect(output.split(key)).toHaveLength(2);

  expect(await pressCtrlC()).toEqual([0, null]);
  expect(await Promise.all([kafkaPort, port, metricsPort, listenerPort].map(isPortFree))).toEqual([
    true,
    true,
    true,
    true,
  ]);
});
