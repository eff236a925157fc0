import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { expect, onTestFinished } from 'vitest';
import { pageForTest } from './browser.ts';
import { click } from './gateway.ts';

export const SCHEMA_FILE = 'schemas/app/event-schemas/click-1.json';
export const sourceless = (eventId, fields) => click(eventId, { attributes: {}, ...fields });
/** The group that those events are in. */
export const SOURCELESS = { name: 'click', errorType: 'required', field: '.attributes.source' };

/** A GET, or with a body a POST, to the admin API. */
export async function fetchAdmin(gateway, path, body, options) {
  const { adminUrl } = await gateway.server.listening;
  return fetch(`${adminUrl}/gateway/v2/${path}`, {
    method: body ? 'POST' : 'GET',
    headers: { authorization: 'Bearer admin-secret' },
    body: JSON.stringify(body),
    ...options,
  });
}

/** The reply, or the last line of a stream. Anything but a 200 fails the test. */
export async function ask(gateway, path, body) {
  const response = await fetchAdmin(gateway, path, body);
  const text = await response.text();
  expect(response.status, text).toBe(200);
  return JSON.parse(text.trim().split('\n').at(-1));
}

export const total = (counts) => counts.reduce((sum, count) => sum + count, 0);

/**
 * The console in Chromium, signed in by a link unless `hash` is given. The test fails if the page throws, breaks its
 * Content-Security-Policy, opens a dialog, asks any other host, or puts the key into a URL.
 */
export async function consoleForTest(gateway, hash = '#key=admin-secret') {
  const { consoleUrl, adminUrl } = await gateway.server.listening;
  const page = await pageForTest();
  page.setDefaultTimeout(60_000);
  const offences = [];
  page.on('pageerror', (error) => offences.push(error.message));
  page.on('dialog', (dialog) => offences.push(`a dialog: ${dialog.message()}`));
  page.on('console', (message) => {
    // When a coloured word is typed over, Chromium itself tries to give the new text an inline style.
    const isBrowsersOwn =
      message.text().includes('inline style') &&
      message.location().lineNumber === 0 &&
      !message.location().url.endsWith('.js');
    if (/Content.Security.Policy|Trusted/.test(message.text()) && !isBrowsersOwn)
      offences.push(message.text());
  });
  page.on('request', (request) => {
    const [url] = request.url().split('#');
    if (!url.startsWith(adminUrl) || url.includes('admin-secret')) offences.push(`a request for ${url}`);
  });
  onTestFinished(() => expect(offences).toEqual([]));
  await page.goto(consoleUrl + hash);
  return page;
}

const AXE = readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8');

/** In light and dark, at a laptop's and a phone's width: axe-core finds nothing serious, and nothing sticks out sideways. */
export async function expectAccessible(page) {
  await page.evaluate(`globalThis.axe || (() => { ${AXE} })()`);
  for (const [colorScheme, width] of [
    ['dark', 375],
    ['light', 375],
    ['dark', 1280],
    ['light', 1280],
  ]) {
    await page.emulateMedia({ colorScheme });
    await page.setViewportSize({ width, height: 800 });
    const { violations, passes } = await page.evaluate('axe.run({ preload: false })');
    const serious = violations
      .filter(({ impact }) => ['serious', 'critical'].includes(impact))
      .flatMap(({ id, nodes }) =>
        nodes.map(({ html }) => `${id}, ${colorScheme} at ${width}: ${html.slice(0, 200)}`),
      );
    expect(serious).toEqual([]);
    expect(passes.map(({ id }) => id)).toContain('color-contrast');
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBeLessThanOrEqual(width);
  }
}

/** Replaces all of an editor's text, as by pasting. */
export async function typeInto(page, label, text) {
  await page.getByRole('textbox', { name: label, exact: true }).focus();
  await page.keyboard.press('ControlOrMeta+a');
  await page.keyboard.insertText(text);
}

/** The number under a label, such as "Would newly pass". */
export const figureIn = (scope, label) =>
  scope
    .locator('.figure', { hasText: new RegExp(`^${label}`) })
    .locator('dd')
    .textContent();
