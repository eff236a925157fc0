import { expect, test } from 'vitest';
import { runChain } from '../../src/policy/engine.ts';
import { Payload } from '../../src/validation/json/payload.ts';
import { snapshotOf } from '../support/snapshot.ts';

const payload = (text) => (text === null ? null : Payload.unparsed(Buffer.from(text), 9));

/** Runs the policies, as loaded from a file, on one record for the topic `events`. */
async function run(specs, { key = null, value = '{"level":"debug"}', headers = [] } = {}) {
  const yaml = specs
    .map((spec, n) => JSON.stringify({ kind: 'Policy', metadata: { name: `p${n}` }, spec }))
    .join('\n---\n');
  const [{ chains, principal }] = (await snapshotOf({ yaml })).producers;
  const record = {
    key: payload(key),
    value: payload(value),
    headers: headers.map((name) => ({ key: name, value: Buffer.from('old') })),
  };
  const ruling = runChain(chains.get('events'), record, { topic: 'events', principal, clientId: 'client-1' });
  return { ...ruling, headers: record.headers.map((header) => `${header.key}=${header.value}`) };
}

const set = (key, fields) => ({
  type: 'modifyHeaders',
  config: { actions: [{ op: 'set', key, value: 1 }] },
  ...fields,
});
const json = (config, fields) => ({
  type: 'validate',
  config: { value: { format: 'json' }, ...config },
  ...fields,
});
const route = (topic, fields) => ({ type: 'route', config: { topics: topic }, ...fields });

test('lower priorities run first, and equals in the order of the file', async () => {
  expect(
    (await run([set('c', { priority: 200 }), set('b1'), set('a', { priority: -1 }), set('b2')])).headers,
  ).toEqual(['a=1', 'b1=1', 'b2=1', 'c=1']);
});

test('topic must match the whole name', async () => {
  const topics = ['event', 'vents', 'x|even', 'ev.*', 'x|events'];
  expect((await run(topics.map((topic) => set(topic, { topic })))).headers).toEqual(['ev.*=1', 'x|events=1']);
});

test('a condition sees the headers that earlier policies set', async () => {
  const specs = [
    set('a'),
    set('b', { condition: 'record.headers.a == "1"' }),
    set('c', { condition: 'record.headers.z == "1"' }),
  ];
  expect((await run(specs)).headers).toEqual(['a=1', 'b=1']);
});

test('nested policies run only on records that their parent applied to and passed', async () => {
  const policies = [set('nested', { name: 'classify', condition: 'record.value.content.level == "debug"' })];

  expect((await run([json({}, { policies })])).headers).toEqual(['nested=1']);
  expect((await run([json({}, { policies, condition: 'false' })])).headers).toEqual([]);
  expect(
    await run([json({ onFailure: 'audit' }, { policies }), set('later')], { value: 'text' }),
  ).toMatchObject({
    headers: ['later=1'],
    flags: [{ policy: 'p0', failure: { errorType: 'invalidJson' } }],
  });
});

test('a rejection, nested or not, ends the chain', async () => {
  const ruling = await run(
    [set('a', { policies: [json({ errorTopic: 'bad' }, { name: 'inner' })] }), set('b')],
    {
      value: 'text',
    },
  );
  expect(ruling).toMatchObject({ headers: ['a=1'], rejection: { policy: 'p0/inner', errorTopic: 'bad' } });
});

test('the first route that applies wins', async () => {
  expect((await run([route('a', { condition: 'false' }), route('b'), route('c')])).route).toEqual(['b']);
});

test('a condition that fails rejects the record', async () => {
  expect(
    (await run([set('a', { condition: 'record.value.content.level > 1' })])).rejection.failure.errorType,
  ).toBe('policyError');
});

test('modifyHeaders replaces or removes every header of a name, action by action', async () => {
  const actions = [
    { op: 'set', key: 'a', value: true },
    { op: 'set', key: 'b', value: 'x' },
    { op: 'remove', key: 'b' },
  ];
  expect(
    (await run([{ type: 'modifyHeaders', config: { actions } }], { headers: ['a', 'b', 'c', 'a'] })).headers,
  ).toEqual(['c=old', 'a=true']);
});

test('mark names each part that failed', async () => {
  const spec = json({ key: { format: 'json' }, onFailure: 'mark', markPrefix: 'acme' });
  expect((await run([spec], { key: 'text', value: '{}' })).headers).toEqual(['acme/sverr-key=client-1']);
  expect((await run([spec], { key: '1', value: 'text', headers: ['acme/sverr-value'] })).headers).toEqual([
    'acme/sverr-value=client-1',
  ]);
});

test('tombstones pass unless they are forbidden', async () => {
  expect((await run([json()], { value: null })).rejection).toBeUndefined();
  expect((await run([json({ allowTombstones: false })], { value: null })).rejection.failure.errorType).toBe(
    'tombstone',
  );
});

test('a condition that would loop for hours rejects the record', async () => {
  const condition = 'record.value.content.all(x, record.value.content.exists_one(y, y == x))';
  const value = JSON.stringify(Array.from({ length: 300_000 }, (_, n) => n));
  expect((await run([set('a', { condition })], { value })).rejection.failure.errorType).toBe('policyError');
});
