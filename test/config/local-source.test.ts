import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { readLocalFiles } from '../../src/config/local-source.ts';
import { temporaryFolder } from '../support/files.ts';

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

  const { config, schemas } = await readLocalFiles(join(path, 'config'), join(path, 'schemas'));

  expect([...config].map(([name, bytes]) => `${name}: ${bytes}`)).toEqual(['a.yaml: a', 'b.yml: b']);
  expect([...schemas.keys()]).toEqual(['producers/app/event-schemas/click.json']);
});
