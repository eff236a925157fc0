import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { expect, onTestFinished, test } from 'vitest';
import { freePortRange } from '../../scripts/kafka/ports.ts';
import { gatewayForTest } from '../support/gateway.ts';
import { readEventIds, sharedBrokers } from '../support/kafka.ts';

const executablePath =
  process.env.CHROMIUM_PATH ??
  ['chromium', 'chromium-browser', 'google-chrome']
    .flatMap((name) => process.env.PATH.split(delimiter).map((folder) => join(folder, name)))
    .find(existsSync);

test.skipIf(!executablePath && !process.env.CI)(
  '"Try it out" sends a batch with the example key (needs Chromium)',
  async () => {
    const port = await freePortRange(2);
    const gateway = await gatewayForTest({
      env: {
        CONFIG_DIR: 'config',
        SCHEMAS_DIR: 'schemas',
        KAFKA_BROKERS: sharedBrokers().join(),
        LISTENER_PORTS: `${port}-${port + 1}`,
      },
    });
    const browser = await chromium.launch({
      executablePath,
      args: ['--disable-gpu', '--disable-quic', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
    });
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    const origins = new Set();
    const problems = [];
    page.on('request', (request) => origins.add(new URL(request.url()).origin));
    page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));

    await page.goto(`${gateway.url}/eventproxy`);
    await page.getByRole('button', { name: 'Authorize', exact: true }).click();
    await page.locator('.auth-container input').fill('example-mobile-key');
    await page.locator('.auth-btn-wrapper .authorize').click();
    await page.locator('.auth-btn-wrapper .btn-done').click();
    await page.locator('#operations-Events-track .opblock-summary-control').click();
    await page.getByRole('button', { name: 'Try it out' }).click();
    const sending = page.waitForRequest('**/eventproxy/track');
    await page.getByRole('button', { name: 'Execute' }).click();

    expect(await page.locator('.live-responses-table .response .response-col_status').innerText()).toBe(
      '200',
    );
    expect(await readEventIds('mobile.events')).toEqual([(await sending).postDataJSON().events[0].eventId]);
    expect([[...origins], problems]).toEqual([[gateway.url], []]);
  },
);
