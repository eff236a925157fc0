import { expect, test } from 'vitest';
import { Turnstile } from '../../../src/http/batch/turnstile.ts';

const workFor = (ms) => {
  for (const end = performance.now() + ms; performance.now() < end; );
};

test('batches pass in order, and the event loop turns between long ones', async () => {
  const turnstile = new Turnstile();
  const seen = [];
  const take = async (name) => {
    await turnstile.pass();
    await null;
    workFor(10);
    seen.push(name);
    setImmediate(() => seen.push(`after ${name}`));
  };

  await take('a');
  await Promise.all(['b', 'c', 'd', 'e'].map(take));

  expect(seen.filter((each) => each.length === 1)).toEqual(['a', 'b', 'c', 'd', 'e']);
  expect(seen.indexOf('after b')).toBeLessThan(seen.indexOf('d'));
  expect(seen).toContain('after b');
});

test('with nothing ahead of it, a batch does not wait', () => {
  expect(new Turnstile().pass()).toBeUndefined();
});
