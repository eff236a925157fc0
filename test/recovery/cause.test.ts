import fc from 'fast-check';
import { expect, test } from 'vitest';
import { causeOf } from '../../src/recovery/cause.ts';
import { topicsWithEachEvent } from '../../src/recovery/event-topics.ts';
import { formatDataPath, parseDataPath } from '../../src/validation/failure.ts';
import { toYaml } from '../support/files.ts';
import { ENTRY, snapshotOf } from '../support/snapshot.ts';

const producerWith = async (fields, yaml) =>
  (await snapshotOf({ producers: [{ ...ENTRY, ...fields }], yaml })).producers[0];

test('a data path can be read back, whatever its keys', () => {
  const key = fc.oneof(fc.string({ unit: 'binary' }), fc.string({ unit: fc.constantFrom(..."'\\[].0a") }));
  fc.assert(
    fc.property(
      fc.array(fc.oneof(key, fc.nat())),
      (path) => void expect(parseDataPath(formatDataPath(path))).toEqual(path),
    ),
  );
});

test.each([
  [{ dataPath: '.items[3]', params: { missingProperty: 'sku' } }, '.items[*].sku'],
  [{ dataPath: "['a[1]'][2]", params: { additionalProperty: 'x y' } }, "['a[1]'][*]['x y']"],
  [{ dataPath: 7, params: null }, ''],
])('the field of %j is %j', async (error, field) => {
  const cause = causeOf(await producerWith(), Buffer.from('{"name": "click", cut off'), {
    errorType: 'x',
    errors: [error],
  });
  expect(cause).toEqual({ name: 'click', errorType: 'x', field });
});

test("where one schema serves all events, an event's own `name` is no part of its cause", async () => {
  const cause = causeOf(await producerWith({ schema: 'click' }), Buffer.from('{"name": "A product"}'), {
    errorType: 'x',
    errors: [],
  });
  expect(cause.name).toBe('click');
});

test.each([
  [[], ['a']],
  [[['c', 'd']], ['a', 'c']],
  [[['b', 'c']], ['a', 'c']],
  [[['b']], ['b']],
  [
    [
      ['c', 'all'],
      ['d', 'all'],
    ],
    ['a', 'c', 'd'],
  ],
])(
  'with the success topics a and b and the routes %j, each event is in one of %j',
  async (routes, chosen) => {
    const policies = routes.map((topics, n) => ({
      kind: 'Policy',
      metadata: { name: `r${n}` },
      spec: { type: 'route', config: { topics } },
    }));
    expect(
      topicsWithEachEvent(await producerWith({ successTopics: ['a', 'b'] }, toYaml(...policies))).sort(),
    ).toEqual(chosen);
  },
);
