import { expect, test } from 'vitest';
import { Extractor } from '../../../src/validation/extractor/extractor.ts';
import { failure, labelOf } from '../../../src/validation/failure.ts';

const FAILURE = failure('type', 'must be boolean', { dataPath: '.attributes.premium' });
const load = (source) =>
  Extractor.load(Buffer.from(source), [Buffer.from('{"properties": {"attributes": {}, "premium": {}}}')]);
const classify = (extractor, ...events) =>
  extractor.classify(
    events.map((event) => ({ failure: FAILURE, bytes: Buffer.from(JSON.stringify(event)) })),
  );
const typeFrom = async (source, event = {}) =>
  (await classify(await load(source), event))[0].failure.errorType;

const BODY = '(error, event) { return event.name + error.dataPath; }';

test.each([
  `module.exports = function ${BODY}`,
  `exports.extractErrorType = function ${BODY} // no line break follows`,
  `module.exports = { extractErrorType${BODY} }`,
  `module.exports = class { extractErrorType${BODY} }`,
  `module.exports = class { extractErrorType = function ${BODY} }`,
  `module.exports = function () { this.extractErrorType = function ${BODY} }`,
  `module.exports = class { static extractErrorType${BODY} }`,
  `module.exports = new (class { own${BODY} extractErrorType(a, b) { return this.own(a, b); } })`,
  `function Old() {} Old.prototype.extractErrorType = function ${BODY}; module.exports = Old`,
  `exports.ErrorTypeExtractor = class { extractErrorType${BODY} }`,
  `\ufeff'use strict';\r\nconsole.log('hello');\r\nexports.default = function ${BODY}`,
])('%j is an extractor', async (source) => {
  expect(await typeFrom(source, { name: 'café' })).toBe('café.attributes.premium');
});

test.each([
  ['\nmodule.exports = (', /line \d: SyntaxError/],
  ['module.exports = class {}', 'must export extractErrorType'],
  ['require("node:fs")', 'require("node:fs") is not possible'],
  ['for (;;);', 'steps'],
])('%j does not load, and says why', async (source, why) => {
  await expect(load(source)).rejects.toThrow(why);
});

test('a script sees nothing of the host', async () => {
  const source = `module.exports = (error) => {
    const top = error.constructor.constructor('return this')();
    return ['process', 'fetch', 'Buffer', 'setTimeout', 'WebAssembly', 'std', 'os', 'JSON'].filter((name) => name in top).join();
  }`;
  expect(await typeFrom(source)).toBe('JSON');
});

test.each([
  ['throw new Error("no")', 'threw'],
  ['return 7', 'threw'],
  ['(function deeper() { deeper(); })()', 'threw'],
  ['for (;;) try { for (;;); } catch {}', 'timeLimit'],
  ['/^(a+)+$/.test("a".repeat(99) + "!")', 'timeLimit'],
  ['"a".repeat(2e6).indexOf("a".repeat(1e6) + "b")', 'timeLimit'],
  ['for (globalThis.kept = []; ; ) kept.push(new ArrayBuffer(1e6))', 'memoryLimit'],
])('%s costs only the label of that event', async (misdeed, reason) => {
  const extractor = await load(
    `module.exports = (_, event) => { if (event.bad) { ${misdeed} } return 'fine'; }`,
  );
  const results = await classify(extractor, {}, { bad: true }, {});
  expect(results.map((result) => [result.failure.errorType, result.problem?.reason])).toEqual([
    ['fine', undefined],
    ['type', reason],
    ['fine', undefined],
  ]);
});

test('a script that keeps being slow is paused', async () => {
  const extractor = await load('module.exports = () => { for (;;); }');
  const results = await classify(extractor, ...Array(10_000).fill({}));
  expect([results.length, results[0].problem.reason, results.at(-1).problem.reason]).toEqual([
    10_000,
    'timeLimit',
    'paused',
  ]);
});

test("only a type made of the operator's own words labels a metric", async () => {
  const extractor = await load('module.exports = (_, event) => "bad" + event.suffix');
  const results = await classify(
    extractor,
    ...['Premium', '_attributes.premium', '_alice', '_17', '"\n', 'x'.repeat(500)].map((suffix) => ({
      suffix,
    })),
  );
  expect(results.map((result) => [result.failure.errorType, labelOf(result.failure)])).toEqual([
    ['badPremium', 'badPremium'],
    ['bad_attributes.premium', 'bad_attributes.premium'],
    ['bad_alice', 'type'],
    ['bad_17', 'type'],
    ['bad" ', 'type'],
    [`bad${'x'.repeat(97)}`, 'type'],
  ]);
});

test('an answer is remembered only if the script did not look at the event', async () => {
  const counting = (look) =>
    load(`let calls = 0; module.exports = (_, event) => { ${look}; return 'call' + ++calls; }`);
  const twice = async (extractor) =>
    [...(await classify(extractor, { a: 1 })), ...(await classify(extractor, { a: 2 }))].map(
      ({ failure }) => failure.errorType,
    );

  const blind = await counting('');
  expect(await twice(blind)).toEqual(['call1', 'call1']);
  const [other] = await blind.classify([{ failure: failure('enum', 'no'), bytes: Buffer.from('{}') }]);
  expect(other.failure.errorType).toBe('call2');
  for (const look of [
    'event.b',
    '"a" in event',
    'Object.keys(event)',
    'JSON.stringify(event)',
    '({ ...event })',
  ])
    expect(await twice(await counting(look))).toEqual(['call1', 'call2']);
});

test('batches that come together get their own answers, and a large one holds up no small one', async () => {
  const extractor = await load(
    'module.exports = (_, event) => { for (let n = 0; n < 2000; n++); return event.id; }',
  );
  const finished = [];
  const run = async (id, count) => {
    const results = await classify(extractor, ...Array(count).fill({ id }));
    finished.push([id, results.length, results[0].failure.errorType]);
  };
  await Promise.all([run('large', 3000), run('small', 2)]);
  expect(finished).toEqual([
    ['small', 2, 'small'],
    ['large', 3000, 'large'],
  ]);
});

test('a script that throws does not cost a turn of the event loop each time', async () => {
  const extractor = await load('module.exports = (_, event) => event.attributes.kind');
  let turns = 0;
  let counting;
  const count = () => {
    turns++;
    counting = setImmediate(count);
  };
  count();
  const results = await classify(extractor, ...Array(300).fill({}), { attributes: { kind: 'last' } });
  clearImmediate(counting);
  expect([results[0].problem.reason, results.at(-1).failure.errorType]).toEqual(['threw', 'last']);
  expect(turns).toBeLessThan(150);
});
