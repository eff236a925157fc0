import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, onTestFinished, test } from 'vitest';
import { PROJECT_DIR } from '../../scripts/gateway-process.ts';
import { SETTING_NAMES } from '../../src/config/settings.ts';
import { command } from '../support/command.ts';
import { temporaryFolder } from '../support/files.ts';
import { CLICK_SCHEMA, click, producerEntry } from '../support/gateway.ts';

function folderWith(files) {
  const { path, remove } = temporaryFolder(files);
  onTestFinished(remove);
  return path;
}

test.each(['serve', 'init', 'check', 'tail', 'try', 'replay', 'apply', 'get', 'delete', 'token'])(
  '%s has --help, and exits with 2 when called wrongly',
  async (name) => {
    expect(await command('.', [name, '--help'])).toMatchObject({
      code: 0,
      stdout: expect.stringContaining(`Usage: eventproxy ${name}`),
    });
    expect(await command('.', [name, 'a', '--nonsense'])).toMatchObject({ code: 2, stdout: '' });
  },
);

test('serve --help says what each setting means', async () => {
  const { stdout } = await command('.', ['serve', '--help']);
  expect(SETTING_NAMES.filter((name) => !new RegExp(`^ {2}${name} +\\w+ \\S`, 'm').test(stdout))).toEqual([]);
  expect(stdout).toMatch(/ PORT .*\(default: 8081\)/);
});

describe('init', () => {
  test('writes a fresh key and files that pass the strictest check, and never overwrites', async () => {
    const folder = folderWith({});
    const config = (name) => readFileSync(join(folder, name, 'config/event-proxy-config.json'), 'utf8');
    const plain = JSON.parse((await command(folder, ['init', 'a', '--json'])).stdout);
    const hashed = JSON.parse((await command(folder, ['init', 'b', '--json', '--hash-key'])).stdout);

    expect(plain.apiKey).not.toBe(hashed.apiKey);
    expect(config('b')).toMatch(/"id": "sha256:[\da-f]{64}"/);
    expect((await command(join(folder, 'a'), ['check', '--strict', 'sample-batch.json'])).code).toBe(0);
    expect(await command(folder, ['init', 'a'])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('exists already'),
    });
    expect(config('a')).toContain(plain.apiKey);
  });

  test('prints commands that can be typed, however it was installed', async () => {
    const folder = folderWith({ 'bin/eventproxy': '', 'node_modules/.bin/eventproxy': '' });
    const printed = async (name, path) =>
      (await command(folder, ['init', name], { env: { PATH: join(folder, path), npm_command: 'exec' } }))
        .stdout;
    expect(await printed('global', 'bin')).toContain('\n  eventproxy serve');
    expect(await printed('project', 'node_modules/.bin')).toContain('\n  npx eventproxy serve');
  });
});

describe('check', () => {
  const bucket = (files) =>
    folderWith({
      'event-proxy-config.json': [producerEntry({ fullErrorDescription: false })],
      'producers/app/event-schemas/click-1.json': CLICK_SCHEMA,
      ...files,
    });
  const check = (folder, args, options) => command(folder, ['check', '--dir', '.', ...args], options);

  test('passes the example with no warning', async () => {
    const args = ['check', '--strict', '--producer', 'web-shop', 'docs/samples/shop.ndjson'];
    expect(await command(PROJECT_DIR, args)).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('2 of 2 events accepted'),
    });
    expect(await command(PROJECT_DIR, ['check', 'docs/samples/shop.ndjson'])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('mobile-app, web-shop'),
    });
  });

  test('gives the verdicts of /track in full, for every kind of file, and names those that it cannot read', async () => {
    const events = [click('good'), click('bad', { attributes: {} })];
    const lines = events.map((event) => JSON.stringify(event)).join('\n');
    const folder = bucket({
      'a.json.gz': gzipSync(JSON.stringify({ events })),
      'b.ndjson': lines,
      'c.txt': lines,
    });

    const { code, stdout } = await check(
      folder,
      ['--json', 'a.json.gz', 'b.ndjson', '-', 'c.txt', 'missing.json'],
      { input: JSON.stringify(events) },
    );

    const rejected = [
      { index: 1, eventId: 'bad', errorType: 'required', error: [{ dataPath: '.events[1].attributes' }] },
    ];
    expect(code).toBe(1);
    expect(JSON.parse(stdout)).toMatchObject({
      ok: false,
      batches: ['a.json.gz', 'b.ndjson', '-'].map((file) => ({ file, events: 2, rejected })),
      errors: [expect.stringMatching(/^c.txt: .*pass --ndjson$/), 'missing.json: it cannot be read (ENOENT)'],
    });
    expect((await check(folder, ['b.ndjson'])).stdout).toContain(
      "b.ndjson: event 1 (bad) is rejected as required\n  .events[1].attributes must have required property 'source'\n",
    );
  });

  test.each([
    [
      { 'producers/app/event-schemas/b.json': '{"type": 1}' },
      'error: producers/app/event-schemas/b.json: not a valid',
    ],
    [{ 'producers/unused/event-schemas/b.json': '{' }, 'error: producers/unused/event-schemas/b.json'],
    [
      { 'producers/app/ErrorTypeExtractor.js': '\n\nnope()' },
      'error: producers/app/ErrorTypeExtractor.js: line 3: ReferenceError',
    ],
    [{ 'a.yaml': 'kind: Cluster\nmetadata: {nam: a}' }, 'error: a.yaml:2'],
  ])('fails on %j', async (files, line) => {
    expect(await check(bucket(files), [])).toMatchObject({ code: 1, stdout: expect.stringContaining(line) });
  });

  test('fails on a warning only with --strict, and reads no bucket', async () => {
    const folder = bucket({ 'producers/app/event-schemas/b.json': { requird: [] } });
    const env = { EVENT_SCHEMA_BUCKET: 'not a bucket' };
    expect(await check(folder, [], { env })).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('did you mean "required"'),
    });
    expect((await check(folder, ['--strict'])).code).toBe(1);
  });
});
