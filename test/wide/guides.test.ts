/** Follows the tutorial and the guides as a reader would, with the pages' own files and commands, and compares the output. */

import { globSync } from 'tinyglobby';
import { expect, test } from 'vitest';
import { stepsOf, terminalForTest } from '../support/manual.ts';

const TUTORIAL = 'docs/tutorial.md';
const GUIDES = globSync('docs/guides/*.md').filter((page) => stepsOf(page).length > 0);

test('every guide that needs only this machine has steps', () => {
  const without = globSync('docs/guides/*.md').filter((page) => !GUIDES.includes(page));
  expect(without.map((page) => page.split('/').at(-1)).sort()).toEqual([
    'kubernetes-msk.md',
    'troubleshooting.md',
    'upgrading.md',
  ]);
});

test.each([TUTORIAL, ...GUIDES])('%s does what it says', { timeout: 300_000 }, async (page) => {
  const start = page === TUTORIAL ? [] : stepsOf(TUTORIAL, '## 2.');
  const terminal = await terminalForTest();
  for (const step of [...start, ...stepsOf(page)]) await terminal.follow(step);
});
