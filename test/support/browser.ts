import { onTestFinished, test } from 'vitest';
import { CHROMIUM_PATH, launchChromium } from '../../scripts/chromium.ts';

/** Skipped where there is no Chromium, except in CI. */
export const browserTest = test.skipIf(!CHROMIUM_PATH && !process.env.CI);

/** A page in a Chromium that reaches only this machine, and that closes when the current test ends. */
export async function pageForTest() {
  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  return browser.newPage();
}
