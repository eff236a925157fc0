import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { LocalSource } from '../../../src/config/sources/local.ts';
import { temporaryFolder } from '../../support/files.ts';

const read = (path) =>
  new LocalSource({
    CONFIG_DIR: join(path, 'config'),
    SCHEMAS_DIR: join(path, 'schemas'),
    MAX_CONFIG_FILE_BYTES: 10,
  }).read();

test('links are followed without looping, and stray files are passed over', async () => {
  const { path, remove } = temporaryFolder({
    'config/..data/linked.yaml': 'a',
    'config/b.yml': 'b',
    'config/notes.txt': '',
    'config/old/c.yaml': '',
    'schemas/producers/app/event-schemas/click.json': '{}',
    'schemas/producers/app/event-schemas/._click.json': '',
    'schemas/producers/app/sample.json': '',
  });
  onTestFinished(remove);
  symlinkSync('..data/linked.yaml', join(path, 'config/a.yaml'));
  symlinkSync('..', join(path, 'schemas/producers/loop'));

  const { config, schemas } = await read(path);

  expect([...config].map(([name, bytes]) => `${name}: ${bytes}`)).toEqual(['a.yaml: a', 'b.yml: b']);
  expect([...schemas.keys()]).toEqual(['producers/app/event-schemas/click.json']);
});

test('a file that is too large or cannot be read says so, and the others are read', async () => {
  const { path, remove } = temporaryFolder({
    'schemas/app/ErrorTypeExtractor.js': 'a',
    'schemas/app/event-schemas/large.json': '12345678901',
  });
  onTestFinished(remove);
  symlinkSync('nowhere', join(path, 'schemas/app/event-schemas/lost.json'));

  expect([...(await read(path)).schemas.values()]).toEqual([
    Buffer.from('a'),
    { problem: 'it is larger than 10 bytes (MAX_CONFIG_FILE_BYTES)' },
    { problem: 'it cannot be read (ENOENT)' },
  ]);
});
