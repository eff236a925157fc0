import { expect, test } from 'vitest';
import { acl, allow, withAcls } from '../../support/admin.ts';
import { toYaml } from '../../support/files.ts';
import { ENTRY, snapshotOf } from '../../support/snapshot.ts';

const warningsOf = async (options) => (await snapshotOf(options)).warnings;
const withSecondKey = (changes) => ({ producers: [ENTRY, { ...ENTRY, id: 'second-key', ...changes }] });

test('a producer that the ACLs keep out of its own topic draws a warning', async () => {
  const mayWrite = acl('writes', { username: 'app' }, allow('topic', ['write'], 'events'));

  expect(await warningsOf({ yaml: toYaml(withAcls()) })).toEqual([
    expect.stringContaining('no ACL lets "app" write to events'),
  ]);
  expect(await warningsOf({ yaml: toYaml(withAcls(), mayWrite) })).toEqual([]);
});

test.each([
  { schemaField: 'type' },
  { successTopics: 'other' },
  { keyField: 'device.id' },
  { errorEvents: ['click'] },
  { errorTopic: 'other', environment: 'prod' },
])('a second entry of one name that differs in %j draws a warning', async (changes) => {
  expect(await warningsOf(withSecondKey(changes))).toEqual([
    expect.stringContaining('so its events fare differently with each key'),
  ]);
});

test('a second entry draws no warning if only its key differs, or if it is for another environment', async () => {
  expect(await warningsOf(withSecondKey({}))).toEqual([]);
  const producers = ['prod', 'staging'].map((environment) => ({
    ...ENTRY,
    id: `${environment}-key`,
    environment,
    successTopics: environment,
  }));
  expect(await warningsOf({ producers })).toEqual([]);
});
