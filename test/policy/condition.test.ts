import { expect, test } from 'vitest';
import { compileCondition } from '../../src/policy/condition.ts';
import { Payload } from '../../src/validation/json/payload.ts';

const payload = (text) => Payload.unparsed(Buffer.from(text), 9);
const context = { topic: 'logs', clientId: 'client-1', principal: { name: 'sre', groups: ['ops'] } };
const headers = [
  ['x-env', 'dev'],
  ['x-env', 'prod'],
].map(([key, value]) => ({ key, value: Buffer.from(value) }));

function holds(
  source,
  value = '{"level":"debug","n":5,"none":null,"tags":["a",{"b":1}],"odd":{"constructor":1}}',
) {
  return compileCondition(source)({
    record: { key: payload('k1'), value: payload(value), headers },
    context,
  });
}

test.each([
  'record.key == "k1" && record.headers["x-env"] == "prod" && "x-env" in record.headers',
  'context.topic.name == "logs" && context.client.id == "client-1" && context.certificate == null',
  'context.auth.principal.name == "sre" && "ops" in context.auth.groups',
  'record.value.content["level"] == "debug" && record["value"].content.level in ["debug", "trace"]',
  'record.headers["x-internal"] != "true" && record.headers.constructor == null',
  'record.value.content.no.such.field == null && record.value.content.tags[9] == null',
  'has(record.value.content.none) && !has(record.value.content.no.field) && has(record.key)',
  'record.value.content.n == 5 && record.value.content.n % 2 + 1 == 2 && -record.value.content.n < 0',
  'record.value.content.tags.exists(tag, tag.b == 1) && size(record.value.content.odd) == 1',
  'record.value.content.level.matches("(?i)^DE") && !matches(record.key, "^x")',
  '(1 + 2) * 3 == 9 && (true ? "a\\"" : \'b\') == \'a"\' && {"k": [1]}.k[0] == 1',
])('%s', (source) => {
  expect([holds(source), holds(`!(${source})`)]).toEqual([true, false]);
});

test.each([
  ['record.heders["a"] == "b"', /no variable record.heders.a; use one of record.key/],
  ['recrod.key == "a"', /Unknown variable: recrod/],
  ['record.key ==', /Unexpected token/],
  ['"text"', /gives a string/],
  ['record.key.matches(record.key)', /string literal/],
  ['record.key.matches("(")', /Invalid regular expression/],
])('%s is refused at load', (source, cause) => {
  expect(() => compileCondition(source)).toThrow(cause);
});

test('an error other than a missing field is thrown', () => {
  expect(() => holds('record.value.content.level > 1')).toThrow('no such overload');
  expect(() => holds('record.value.content.missing')).toThrow('gave null');
  expect(() => holds('record.value.content.a == 1', 'not JSON')).toThrow('cannot be read');
});

test('the value is not parsed for a condition that does not get to it', () => {
  expect(holds('record.key == "k1" || record.value.content.a == 1', 'not JSON')).toBe(true);
});
