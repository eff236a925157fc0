import fc from 'fast-check';
import { expect, test } from 'vitest';
import { layOutEvent } from '../../src/console/parts/event-lines.ts';

const joined = (lines) => lines.map(({ name, text }) => (name ? `${name}:${text}` : text)).join('');
const marked = (text, ...faults) => joined(layOutEvent(text, faults).filter(({ isAtFault }) => isAtFault));

test('the lines are the stored text, to the digit', () => {
  const exact = '{"id":9007199254740993,"price":1.10,"id":"\\u0041"}';
  expect(joined(layOutEvent(exact, []))).toBe(exact);
  fc.assert(
    fc.property(fc.json({ maxDepth: 2 }), (text) => void expect(joined(layOutEvent(text, []))).toBe(text)),
  );
});

test('it marks a wrong value, a field that is missing, and one whose name an error has cut', () => {
  const long = 'k'.repeat(300);
  const text = JSON.stringify({ items: [{ sku: 1 }, { sku: 2 }, {}], [long]: 3 });
  expect(marked(text, { path: ['items', 1, 'sku'], params: {} })).toBe('"sku":2');
  expect(marked(text, { path: ['items', 2, 'sku'], params: { missingProperty: 'sku' } })).toBe(
    '"sku":missing',
  );
  expect(marked(text, { path: [`${long.slice(0, 200)}…`], params: {} })).toBe(`"${long}":3`);
});

test('a long event is shown around its fault, and what is no JSON is not laid out', () => {
  const lines = layOutEvent(JSON.stringify(Array.from({ length: 100_000 }, (_, n) => n)), [
    { path: [70_000], params: {} },
  ]);
  expect(joined(lines)).toMatch(/^\[0,.*… 69,984 more lines69992,.*70008,… 29,983 more lines.*99999\]$/);
  expect(['{"a":', '{} // no', '['.repeat(200_000)].map((text) => layOutEvent(text, []))).toEqual([
    undefined,
    undefined,
    undefined,
  ]);
});
