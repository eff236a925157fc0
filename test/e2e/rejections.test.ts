import { expect, test } from 'vitest';
import { resource } from '../support/admin.ts';
import { json, kafkajs } from '../support/clients/index.ts';
import { command } from '../support/command.ts';
import { SCHEMA_FILE, SOURCELESS, sourceless } from '../support/console.ts';
import { click, producerEntry } from '../support/gateway.ts';
import { uniqueName } from '../support/kafka.ts';
import { listenerForTest } from '../support/listener.ts';

test("it counts a tenant's rejected events of a period by their stored cause, also after a fix and a replay", async () => {
  const tenant = uniqueName('tenant');
  const app = producerEntry({ producers: undefined, virtualCluster: tenant });
  const gateway = await listenerForTest({
    producers: [app],
    policies: [resource('VirtualCluster', tenant, {})],
    listener: { virtualCluster: tenant },
  });
  const run = (...args) => command(gateway.folder, ['rejections', app.name, ...args]);
  const groupsOf = async (...args) => JSON.parse((await run('--json', ...args)).stdout).groups;
  await gateway.post(app, [click('ok'), sourceless('a'), { name: 'swipe\u001b[2J' }]);
  await kafkajs.produce(gateway, app.successTopics, [[json(sourceless('b'))]]);

  const groups = await groupsOf();
  expect(groups).toMatchObject([
    { ...SOURCELESS, count: 2, stored: 0 },
    { name: 'swipe\u001b[2J', errorType: 'unknownEvent', count: 1 },
  ]);
  expect(await groupsOf('--since', groups[0].lastSeen)).toMatchObject([{ ...SOURCELESS, count: 1 }]);
  expect(await groupsOf('--until', groups[0].firstSeen)).toEqual([]);

  gateway.write({ [SCHEMA_FILE]: {} });
  expect((await command(gateway.folder, ['replay', app.name])).code).toBe(0);
  const { code, stdout } = await run();
  expect(code).toBe(0);
  expect(stdout).toMatch(/^ +2 {2}click: required at \.attributes\.source\n.*\n.*; 2 stored by now\n/);
  expect(stdout).toContain('swipe\\u001b[2J: unknownEvent');
  expect(stdout).toContain('3 events rejected from');

  gateway.write({ 'other/event-proxy-config.json': [producerEntry({ name: 'elsewhere' })] });
  expect(
    await command(gateway.folder, ['rejections', 'elsewhere'], { env: { CONFIG_DIR: 'other' } }),
  ).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('there is no topic'),
  });
  expect(await run('--since', '1h', '--until', '2h')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('--since must be before --until'),
  });
});
