import { readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { globSync } from 'tinyglobby';
import { expect, test } from 'vitest';

/** The table in docs/architecture.md is the rule: each folder, and the others that it may import. */
const ALLOWED = new Map(
  [...readFileSync('docs/architecture.md', 'utf8').matchAll(/^\| `(\w+)\/` \|[^|]+\|([^|]+)\|$/gm)].map(
    ([, folder, others]) => [folder, others],
  ),
);

const IMPORTS = globSync('src/*/**/*.{ts,tsx}').flatMap((file) =>
  [...readFileSync(file, 'utf8').matchAll(/(?:from |import\(|require\()'([^']+)'/g)].map(([, target]) => ({
    file,
    target,
  })),
);

test('each folder imports only what the table of the architecture allows', () => {
  const folders = [...ALLOWED.keys()];
  const mayImport = (from, to) => {
    const rule = ALLOWED.get(from) ?? '';
    if (rule.includes(`not \`${to}/\``)) return false;
    return (
      rule.includes('anything') ||
      rule.includes(`\`${to}/\``) ||
      (rule.includes('rows below') && folders.indexOf(to) > folders.indexOf(from))
    );
  };
  const crossings = IMPORTS.filter(({ target }) => target.endsWith('.ts')).flatMap(({ file, target }) => {
    const [from, to] = [file, posix.join(file, '..', target)].map((path) => path.split('/')[1]);
    return from === to ? [] : { file, to, isAllowed: mayImport(from, to) };
  });
  expect(crossings.length).toBeGreaterThan(100);
  expect(crossings.filter(({ isAllowed }) => !isAllowed)).toEqual([]);
});

test('policies take only types from identity/', () => {
  const imports = globSync('src/policy/**/*.ts').flatMap(
    (file) => readFileSync(file, 'utf8').match(/^import [^;]+\/identity\//gm) ?? [],
  );
  expect(imports.length).toBeGreaterThan(0);
  expect(imports.filter((line) => !line.startsWith('import type '))).toEqual([]);
});

test("the console takes only types from the gateway's code, so that none of that is in its bundle", () => {
  const imports = globSync('src/console/**/*.{ts,tsx}').flatMap((file) =>
    [...readFileSync(file, 'utf8').matchAll(/^import [^;]+ '(\.[^']+)';/gm)]
      .filter(([, target]) => !posix.join(file, '..', target).startsWith('src/console/'))
      .map(([line]) => line),
  );
  expect(imports.length).toBeGreaterThan(0);
  expect(imports.filter((line) => !line.startsWith('import type '))).toEqual([]);
});

test.each([
  ['kafkajs', /^src\/kafka\/client\/kafkajs-adapter\.ts$/],
  ['express', /^src\/(http|admin)\//],
  ['node:net', /^src\/(kafka|listener|http|mock)\//],
])('%s stays where it belongs', (library, home) => {
  const users = IMPORTS.filter(({ target }) => target.split('/')[0] === library).map(({ file }) => file);
  expect(users.length).toBeGreaterThan(0);
  expect(users.filter((file) => !home.test(file))).toEqual([]);
});
