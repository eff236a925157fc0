/** Takes the README's picture of the console, and with `--all` one of every page, on real Kafka with made-up events. */
import { cpSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import type { Page } from 'playwright-core';
import { launchChromium } from '../chromium.ts';
import { temporaryFolder, writeFiles } from '../files.ts';
import { GatewayProcess, SERVE } from '../gateway-process.ts';
import { LocalCluster } from '../kafka/cluster.ts';
import { freePortRange } from '../kafka/ports.ts';
import { writeHistory } from './history.ts';

const KEY = 'screenshots';
const README_PICTURE = 'docs/console.png';
const LOOKS = [
  { name: 'light', colorScheme: 'light', width: 1360, height: 860 },
  { name: 'dark', colorScheme: 'dark', width: 1360, height: 860 },
  { name: 'phone', colorScheme: 'light', width: 390, height: 800 },
] as const;

const APPLIED = [
  ['virtual-cluster', { kind: 'VirtualCluster', metadata: { name: 'payments' }, spec: { aclEnabled: true } }],
  [
    'service-account',
    {
      kind: 'GatewayServiceAccount',
      metadata: { name: 'billing', vCluster: 'payments' },
      spec: { type: 'LOCAL' },
    },
  ],
  [
    'policy',
    {
      kind: 'Policy',
      metadata: { name: 'hide-tests' },
      spec: { type: 'skipRecords', topic: 'shop\\..*', condition: 'record.headers["test"] == "true"' },
    },
  ],
] as const;

const click = (page: Page, role: 'link' | 'button', name: string) =>
  page.getByRole(role, { name }).first().click();

/** Each goes on from where the one before it ended. */
const SCENES: Readonly<Record<string, (page: Page) => Promise<unknown>>> = {
  async overview(page) {
    await click(page, 'link', 'Day');
    await page.locator('canvas').nth(3).waitFor();
  },
  async rejections(page) {
    await click(page, 'link', 'Rejections');
    await page.getByText(/events in \d+ groups/).waitFor();
  },
  async group(page) {
    await click(page, 'link', 'enum .attributes.source');
    await page.locator('mark').first().waitFor();
  },
  async 'dry-run'(page) {
    await click(page, 'button', 'Dry run');
    await page.getByText('Still rejected as').waitFor();
  },
  async schemas(page) {
    await click(page, 'link', 'Edit the schema with this event');
    await page.getByText('Rejected as enum').waitFor();
    await page.getByRole('textbox', { name: 'Schema', exact: true }).focus();
    await page.keyboard.insertText(
      '          "enum": ["navigation", "push", "deep_link", "widget", "live_activity"]',
    );
    await page.getByText('and would go to').waitFor();
    await click(page, 'button', 'Try on stored traffic');
    await page.locator('[aria-busy=false] .figure').first().waitFor();
  },
  async access(page) {
    await page.evaluate("location.hash = '#/access?topic=shop.events&as=web-shop'");
    await page.getByText('Rights of').waitFor();
  },
  async resources(page) {
    await click(page, 'link', 'Resources');
    await click(page, 'link', 'hide-tests');
    await page.getByText('A dry run comes first').waitFor();
  },
};

const { all } = new Command('npm run screenshots --')
  .option('--all <folder>', 'also put every page there, in light, in dark and at the width of a phone')
  .parse()
  .opts<{ all?: string }>();

const folder = temporaryFolder();
for (const name of ['config', 'schemas']) cpSync(name, join(folder.path, name), { recursive: true });
// The made-up history takes its errors from the gateway's replies, which then have to be whole.
const producers = 'config/event-proxy-config.json';
writeFiles(folder.path, {
  [producers]: readFileSync(producers, 'utf8').replace('"fullErrorDescription": false,', ''),
});

const cluster = await LocalCluster.temporary();
cluster.destroyOnSignal();
let gateway: GatewayProcess | undefined;
try {
  await cluster.start({ properties: { 'num.partitions': 3 } });
  const port = await freePortRange(4);
  gateway = new GatewayProcess(SERVE, {
    ...{ PORT: '0', METRICS_PORT: '0', ADMIN_PORT: '0', ADMIN_API_KEY: KEY, TOKEN_SECRET: KEY },
    ...{ CONFIG_DIR: join(folder.path, 'config'), SCHEMAS_DIR: join(folder.path, 'schemas') },
    KAFKA_BROKERS: cluster.bootstrapServers.join(),
    LISTENER_PORTS: `${port}-${port + 3}`,
  });
  await gateway.whenReady();
  const { url, adminUrl, consoleUrl } = await gateway.listening;
  for (const [kind, resource] of APPLIED) {
    const request = {
      method: 'PUT',
      headers: { authorization: `Bearer ${KEY}` },
      body: JSON.stringify(resource),
    };
    const response = await fetch(`${adminUrl}/gateway/v2/${kind}`, request);
    if (!response.ok) throw new Error(await response.text());
  }
  await writeHistory(url, cluster.bootstrapServers);
  await takePictures(`${consoleUrl}#key=${KEY}`);
} finally {
  await gateway?.stop();
  await cluster.destroy();
  folder.remove();
}

async function takePictures(link: string): Promise<void> {
  const browser = await launchChromium();
  if (all) mkdirSync(all, { recursive: true });
  try {
    for (const { name, colorScheme, ...viewport } of all ? LOOKS : LOOKS.slice(0, 1)) {
      const page = await browser.newPage({ colorScheme, viewport, deviceScaleFactor: 1.5 });
      await page.goto(link);
      for (const [scene, play] of Object.entries(SCENES)) {
        await play(page);
        await page.mouse.move(0, 0);
        await page.evaluate('scrollTo(0, 0)');
        if (scene === 'group' && name === 'light') await page.screenshot({ path: README_PICTURE });
        if (all) await page.screenshot({ path: join(all, `${scene}-${name}.png`), fullPage: true });
      }
    }
  } finally {
    await browser.close();
  }
}
