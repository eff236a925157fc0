import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { globSync } from 'tinyglobby';
import { afterAll, expect, test } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { resource } from './support/admin.ts';
import { makeCertificate } from './support/certificates.ts';
import { temporaryFolder, toYaml } from './support/files.ts';
import { snapshotOf } from './support/snapshot.ts';

const PAGES = globSync(['*.md', 'docs/**/*.md']);
const read = (file) => readFileSync(file, 'utf8');

const EXAMPLES = [
  ...PAGES.flatMap((page) =>
    [...read(page).matchAll(/^( *)```yaml\n(.*?)^ *```/gms)].map(([, indent, text], position) => ({
      page,
      position,
      text: text.replace(new RegExp(`^${indent}`, 'gm'), ''),
    })),
  ),
  ...globSync('docs/samples/*.yaml').map((page) => ({ page, position: 0, text: read(page) })),
];

const folder = temporaryFolder();
afterAll(folder.remove);
for (const name of ['server', 'ca']) makeCertificate(folder.path, name);

/** An example may lean on those before it on its page, and on a cluster and a listener. A part of a spec is a Listener's. */
function inContext({ page, position }) {
  const listener = (spec) =>
    resource('Listener', 'around', { ports: '9000-9001', authentication: ['saslPlain'], ...spec });
  const documents = EXAMPLES.filter((each) => each.page === page && each.position <= position).map(
    ({ text }) =>
      parseAllDocuments(text)
        .map((document) => document.toJS())
        .map((value) => (value.kind ? value : listener(value))),
  );
  const own = documents.at(-1);
  const given = own.some(({ kind }) => kind === 'Cluster') ? own : documents.flat();
  const around = [resource('Cluster', 'main', { bootstrapServers: ['127.0.0.1:9092'] }), listener()];
  return [...around.filter(({ kind }) => !given.some((each) => each.kind === kind)), ...given];
}

test.each(EXAMPLES)('YAML example $position of $page loads', async (example) => {
  const variables = Object.fromEntries(
    [...read(example.page).matchAll(/\$\{(\w+)\}/g)].map(([, name]) => [name, 'secret']),
  );
  const snapshot = await snapshotOf({
    producers: [],
    yaml: toYaml(...inContext(example)),
    variables,
    baseDir: folder.path,
  });
  expect(snapshot.listeners.length).toBeGreaterThan(0);
});

test.each(PAGES)('every link in %s leads somewhere', (page) => {
  const anchorsIn = (file) =>
    [...read(file).matchAll(/^#+ (.+)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = [...read(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)].filter(
    ([, path, anchor]) => {
      const file = path ? join(dirname(page), path) : page;
      return !existsSync(file) || (anchor && !anchorsIn(file).includes(anchor));
    },
  );
  expect(broken.map(([link]) => link)).toEqual([]);
});

test('every message that the troubleshooting guide quotes is one that the gateway has', () => {
  const source = globSync('src/**/*.ts').map(read).join('\n');
  const quoted = [...read('docs/guides/troubleshooting.md').matchAll(/^\| ([^|]+) \|.+\|.+\|$/gm)]
    .flatMap(([, seen]) => [...seen.matchAll(/`([^`]+ [^`]+)`/g)].map(([, message]) => message))
    // These two are Ajv's.
    .filter((message) => !/^must (have required|match pattern)/.test(message));
  expect(quoted.length).toBeGreaterThan(20);
  expect(quoted.filter((message) => !source.includes(message))).toEqual([]);
});
