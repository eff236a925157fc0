/** The console as it is shipped, in real Chromium and on real Kafka. */
import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { adminEnv, auditOf, callAdmin } from '../support/admin.ts';
import { brokerFrontForTest } from '../support/broker-front.ts';
import { browserTest } from '../support/browser.ts';
import { json, kafkajs } from '../support/clients/index.ts';
import {
  consoleForTest,
  expectAccessible,
  figureIn,
  SCHEMA_FILE,
  sourceless,
  typeInto,
} from '../support/console.ts';
import { CLICK_SCHEMA, click, gatewayForTest, producerEntry } from '../support/gateway.ts';
import { readEventIds } from '../support/kafka.ts';
import { JSON_ONLY, listenerForTest, mockForTest, policy } from '../support/listener.ts';

const button = (page, name) => page.getByRole('button', { name, exact: true });
const link = (page, name) => page.getByRole('link', { name });
const region = (page, name) => page.getByRole('region', { name, exact: true });
const textOf = (locator) => () => locator.innerText();

/** Presses Tab until the element has the focus, and then Enter. */
async function pressByKeyboard(page, locator) {
  await locator.waitFor();
  for (
    let presses = 0;
    !(await locator.evaluate((element) => element === document.activeElement));
    presses++
  ) {
    expect(presses, 'the keyboard does not get there').toBeLessThan(80);
    await page.keyboard.press('Tab');
  }
  await page.keyboard.press('Enter');
}

browserTest(
  'the whole loop, by keyboard: see what is rejected, edit the schema, try it, change the file, and replay',
  async () => {
    const app = producerEntry({ producers: undefined, partitions: 2 });
    const gateway = await listenerForTest({ producers: [app], env: adminEnv() });
    await gateway.post(app, [click('good'), sourceless('http-1'), sourceless('http-2'), { name: 'swipe' }]);
    await kafkajs.produce(gateway, app.successTopics, [[json(sourceless('native'))]]);
    const page = await consoleForTest(gateway);
    const press = (locator) => pressByKeyboard(page, locator);

    await expect.poll(textOf(region(page, app.name))).toMatch(/Accepted 1\b.*Rejected 4\b/s);
    expect(page.url()).not.toContain('admin-secret');
    await expectAccessible(page);

    await press(link(page, 'See what was rejected'));
    const group = link(page, '.attributes.source');
    await expect.poll(textOf(group)).toMatch(/click.*required.*\b3\b/s);
    expect(await link(page, 'unknownEvent').innerText()).toContain('swipe');
    await press(group);
    await expect
      .poll(() => page.locator('mark').allInnerTexts())
      .toEqual([expect.stringContaining('"source": missing'), expect.stringContaining('"required"')]);
    expect(await region(page, 'Samples').innerText()).toContain('a listener');
    await press(button(page, 'Dry run'));
    await expect.poll(() => figureIn(page, 'Still rejected')).toBe('3');
    expect(await page.getByRole('button', { name: /^Replay/ }).count()).toBe(0);
    await expectAccessible(page);
    const linkToGroup = page.url();

    await press(link(page, 'Edit the schema with this event'));
    const verdict = textOf(region(page, 'Try an event'));
    await expect.poll(verdict).toContain('Rejected as required');
    const withAttributes = (attributes) =>
      JSON.stringify({ ...CLICK_SCHEMA, properties: { attributes } }, null, 2);
    await typeInto(page, 'Schema', '{"type": "object",}');
    await page.getByText('trailing comma').waitFor();
    await expectAccessible(page);

    await typeInto(page, 'Schema', withAttributes({ maxProperties: 0 }));
    await expect.poll(verdict).toContain('Accepted');
    await press(button(page, 'Try on stored traffic'));
    await expect
      .poll(() => Promise.all(['Would newly fail', 'Would newly pass'].map((label) => figureIn(page, label))))
      .toEqual(['1', '3']);
    expect(await region(page, 'Were accepted, and would be rejected').innerText()).toContain('maxProperties');
    await expectAccessible(page);

    await typeInto(page, 'Schema', withAttributes({ type: 'object' }));
    await expect.poll(() => page.locator('.figure').count()).toBe(0);
    await press(button(page, 'Try on stored traffic'));
    await expect
      .poll(() => Promise.all(['Would newly fail', 'Would newly pass'].map((label) => figureIn(page, label))))
      .toEqual(['0', '3']);
    const [download] = await Promise.all([page.waitForEvent('download'), press(button(page, 'Download'))]);
    expect((await gateway.validate(app, [sourceless('x')])).status).toBe(202);

    expect(download.suggestedFilename()).toBe('click-1.json');
    gateway.write({ [SCHEMA_FILE]: readFileSync(await download.path()) });
    await button(page, 'Discard changes').waitFor({ state: 'detached' });

    await page.goto(linkToGroup);
    await page.reload();
    await page.getByText("Today's rules accept it").waitFor();
    await press(button(page, 'Dry run'));
    await press(button(page, 'Replay 3 events'));
    await expect.poll(textOf(group)).toContain('all stored');
    expect(await figureIn(region(page, 'Replay'), 'Replayed')).toBe('3');
    await press(button(page, 'Dry run'));
    await expect.poll(() => figureIn(region(page, 'Replay'), 'Stored before')).toBe('3');
    await press(page.locator('summary', { hasText: '1 recent replay' }));
    await expectAccessible(page);

    expect((await readEventIds(app.successTopics)).sort()).toEqual(['good', 'http-1', 'http-2', 'native']);
    expect(auditOf(gateway).map(({ action }) => action)).toEqual(
      expect.arrayContaining(['SAMPLE', 'TRY', 'STARTED', 'FINISHED']),
    );
    expect(gateway.log()).not.toContain('admin-secret');
  },
);

browserTest(
  'events that hold HTML, script, control characters and 900 kB of text are shown as text',
  async () => {
    const app = producerEntry({ producers: undefined });
    const closed = { additionalProperties: false, properties: { name: {}, text: { maxLength: 5 } } };
    const gateway = await listenerForTest({
      producers: [app],
      env: adminEnv(),
      files: { 'schemas/app/event-schemas/note.json': closed },
    });
    const [image, script] = ['<img src=x onerror=alert(1)>', '</script><script>alert(2)</script>'];
    const long = `${'<b>long</b> '.repeat(75_000)}the end`;
    await gateway.post(app, [
      { name: image },
      { name: 'note', [script]: 1 },
      { name: 'note', text: long },
      { name: 'a\u0007\u001b[31m\u202eb' },
    ]);
    await kafkajs.produce(gateway, app.successTopics, [
      [{ key: image, value: `\x00${script}\xff`, headers: [[image, script]] }],
    ]);
    const page = await consoleForTest(gateway);
    await link(page, 'See what was rejected').click();
    const event = textOf(page.getByRole('group', { name: 'The event' }));
    const open = async (name, shown) => {
      await link(page, name).click();
      await expect.poll(event).toContain(shown);
      expect(await page.locator('main').locator('img[src], script, .code b').count()).toBe(0);
    };

    await open(image, image);
    await open('a\\u0007\\u001b[31m\\u202eb', '\\u202e');
    expect(await page.locator('main').innerText()).not.toMatch(/[^\P{Cc}\n\t]|\u202e/u);
    await open('additionalProperties', script);
    expect(await page.locator('mark').first().innerText()).toContain(script);
    await open('invalidJson', `\\u0000${script}\\xff`);
    expect(await region(page, 'Samples').innerText()).toContain(`${image}: ${script}`);
    await expectAccessible(page);

    await open('maxLength', 'more characters');
    await page.getByLabel('As stored').check();
    expect((await event()).includes(long)).toBe(true);
    await link(page, 'Edit the schema with this event').click();
    await expect.poll(textOf(region(page, 'Try an event'))).toContain('Rejected as maxLength');
    await typeInto(page, 'Schema', '{}');
    await button(page, 'Try on stored traffic').click();
    await page.locator('summary', { hasText: script }).click();
    expect(await page.locator('details[open]').innerText()).toContain(`"${script}":1`);
    expect(await page.locator('main').locator('img[src], script, .code b').count()).toBe(0);
  },
);

browserTest(
  'a link keeps its question through the sign-in, and applied resources are edited and deleted after a dry run',
  async () => {
    const app = producerEntry({ producers: undefined });
    const gateway = await listenerForTest({
      producers: [app],
      env: adminEnv(),
      policies: [policy('from-a-file', JSON_ONLY)],
    });
    const applied = policy('applied', { ...JSON_ONLY, topic: 'orders' });
    await callAdmin(gateway, 'PUT', 'policy', applied);
    const stored = async () => (await callAdmin(gateway, 'GET', 'policy/applied')).body;
    const page = await consoleForTest(gateway, `#/access?topic=${app.successTopics}&as=${app.name}`);

    for (const key of ['wrong', 'admin-secret']) {
      await page.getByLabel('Admin key').fill(key);
      await page.keyboard.press('Enter');
      if (key !== 'wrong') break;
      await page.getByText('refused that key').waitFor();
      await expectAccessible(page);
    }
    await expect.poll(textOf(region(page, 'Rights'))).toMatch(/write\s+allowed/);
    expect(await region(page, 'Rules').innerText()).toMatch(/1 schema of .*from-a-file \(listener.yaml:5\)/s);
    await expectAccessible(page);
    await page.getByLabel('Principal').fill('');
    await page.keyboard.press('Enter');
    await expect.poll(textOf(region(page, 'Reached by'))).toContain(app.name);
    await expectAccessible(page);

    await link(page, 'Resources').click();
    await link(page, 'from-a-file').click();
    const panel = textOf(region(page, 'Resource'));
    await expect.poll(panel).toMatch(/comes from .*listener.yaml:5.*format: json/s);
    expect(await region(page, 'Resource').getByRole('button').count()).toBe(0);

    await link(page, 'applied').click();
    await expect.poll(panel).toContain('topic: orders');
    await typeInto(page, 'Resource', JSON.stringify(policy('applied', { type: 'validat' })));
    await button(page, 'Dry run').click();
    await expect.poll(panel).toContain('unknown policy type');
    const changed = policy('applied', { ...JSON_ONLY, topic: 'invoices' });
    await typeInto(page, 'Resource', JSON.stringify(changed));
    expect(await button(page, 'Apply').isDisabled()).toBe(true);
    await button(page, 'Dry run').click();
    await expect.poll(panel).toContain('It would replace');
    expect(await stored()).toEqual(applied);
    await expectAccessible(page);
    await button(page, 'Apply').click();
    await expect.poll(stored).toEqual(changed);

    await button(page, 'Delete…').click();
    await button(page, 'Delete it on every instance').hover();
    await page.mouse.down({ clickCount: 2 });
    await page.mouse.up({ clickCount: 2 });
    await button(page, 'Keep it').click();
    await button(page, 'Delete…').click();
    await button(page, 'Delete it on every instance').waitFor();
    expect(await stored()).toEqual(changed);
    await button(page, 'Delete it on every instance').click();
    await link(page, 'applied').waitFor({ state: 'detached' });
    expect(await stored()).toMatchObject({ error: 'notFound' });

    await link(page, 'New resource').click();
    await button(page, 'Dry run').click();
    await button(page, 'Apply').click();
    await link(page, 'orders-are-json').waitFor();
  },
);

browserTest(
  'it says what to do when there is only a part, a broken file, no Kafka or no gateway; and leaving a page ends its reading',
  async () => {
    let [isDown, hold] = [false, undefined];
    const front = await brokerFrontForTest({
      before: ({ api }) => api === 'ListOffsets' && hold,
      answer() {
        if (isDown) throw new Error('down');
      },
    });
    const app = producerEntry({ producers: front.bootstrapServers });
    const gateway = await gatewayForTest({ producers: [app], env: adminEnv({ CONSOLE_MAX_RECORDS: '2' }) });
    await gateway.post(app, [1, 2, 3]);
    const page = await consoleForTest(gateway);
    const main = textOf(page.locator('main'));
    await page.getByText('100% rejected').waitFor();

    let release;
    hold = new Promise((resolve) => {
      release = resolve;
    });
    await link(page, 'Rejections').click();
    await page.getByText('Reading the error topics').waitFor();
    await Promise.all([
      page.waitForEvent('requestfailed', (request) => request.url().includes('/rejections')),
      link(page, 'Access').click(),
    ]);
    release();

    await link(page, 'Rejections').click();
    await expect.poll(main).toMatch(/only a part.*newest 2 of up to 3 records.*CONSOLE_MAX_RECORDS/s);
    await page.getByLabel('Filter the groups').fill('nothing like it');
    await link(page, 'Week').click();
    await page.reload();
    await expect.poll(main).toContain('Clear the filter');
    expect([
      await page.getByLabel('Filter the groups').inputValue(),
      await link(page, 'Week').getAttribute('aria-current'),
    ]).toEqual(['nothing like it', 'true']);
    await expectAccessible(page);

    gateway.write({ [SCHEMA_FILE]: '{' });
    isDown = true;
    await link(page, 'Overview').click();
    await expect
      .poll(main)
      .toMatch(/has 2 problems.*click-1.json.*Kafka is not answering.*Check the brokers.*Down/s);
    await expectAccessible(page);
    isDown = false;
    await page.getByText('100% rejected').waitFor();

    await gateway.stop();
    await expect.poll(main).toMatch(/gateway is not answering.*Check that it is running/s);
  },
);

browserTest('on the mock, the empty overview shows how to send events, and the loop works', async () => {
  const app = producerEntry({ producers: undefined });
  const gateway = await mockForTest({ producers: [app], env: adminEnv() });
  const page = await consoleForTest(gateway);
  await expect
    .poll(textOf(page.locator('main')))
    .toMatch(
      new RegExp(`in-memory mock.*No events in the last hour.*curl ${gateway.url}/eventproxy/track`, 's'),
    );
  await expectAccessible(page);

  await gateway.post(app, [click('good'), sourceless('bad')]);
  await page.getByText('50% rejected').waitFor();
  gateway.write({ [SCHEMA_FILE]: {} });
  await link(page, 'See what was rejected').click();
  await link(page, '.attributes.source').click();
  await page.getByText("Today's rules accept it").waitFor();
  await button(page, 'Dry run').click();
  await button(page, 'Replay 1 event').click();
  await page.getByText('all stored').waitFor();
  expect(await kafkajs.consume(gateway, app.successTopics)).toHaveLength(2);

  await link(page, 'Resources').click();
  await link(page, 'New resource').click();
  await button(page, 'Dry run').click();
  await button(page, 'Apply').click();
  await link(page, 'orders-are-json').waitFor();
});
