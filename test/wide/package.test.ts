import { cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { PROJECT_DIR } from '../../scripts/gateway-process.ts';
import { KAFKA_VERSION } from '../../scripts/kafka/distribution.ts';
import { freePorts } from '../../scripts/kafka/ports.ts';
import { runProgram, startProgram } from '../support/command.ts';
import { copyProject, temporaryFolder } from '../support/files.ts';
import { readEventIds, sharedBrokers, uniqueName } from '../support/kafka.ts';
import { tool } from './tools.ts';

const NODE_24 = tool('node-24/node_modules/node/bin/node');
const SLOW = { timeout: 400_000 };

/** Without what `npm test` puts there. npm installs from its cache, which `npm ci` has filled. */
const CLEAN_ENV = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^npm_(?!config_(cache|registry|userconfig)$)|^NODE_/.test(name),
    ),
  ),
  PATH: process.env.PATH.split(delimiter)
    .filter((folder) => !folder.includes('node_modules'))
    .join(delimiter),
  npm_config_offline: 'true',
  npm_config_audit: 'false',
  npm_config_update_notifier: 'false',
};

function scratchFolder() {
  const { path, remove } = temporaryFolder();
  onTestFinished(remove);
  return path;
}

/** Runs `init` and `serve`, sends the sample and fetches the console. Returns the running gateway. */
async function initAndServe([program, ...args], serveArgs, cwd, baseEnv) {
  const name = uniqueName('fresh');
  const [PORT, METRICS_PORT, ADMIN_PORT] = await freePorts(3);
  const env = {
    ...baseEnv,
    PORT,
    METRICS_PORT,
    ADMIN_PORT,
    ADMIN_API_KEY: 'admin-secret',
    STATE_TOPIC: `${name}.state`,
    LOCAL_HOST: '127.0.0.1',
    KAFKA_BROKERS: sharedBrokers().join(),
  };
  const { apiKey } = JSON.parse(
    await runProgram(program, [...args, 'init', '--json', '--name', name], { cwd, env }),
  );
  const server = startProgram(program, [...args, ...serveArgs], { cwd, env });
  await expect.poll(() => server.stdout + server.stderr).toContain('listening');

  const body = readFileSync(join(cwd, 'sample-batch.json'));
  const response = await fetch(`http://127.0.0.1:${PORT}/eventproxy/track`, {
    method: 'POST',
    headers: { 'x-api-key': apiKey },
    body,
  });
  expect([response.status, await readEventIds(`${name}.events`)]).toEqual([200, ['e1']]);
  for (const file of ['', 'main.js', 'main.css', 'icon.svg', 'licences.txt'])
    expect((await fetch(`http://127.0.0.1:${ADMIN_PORT}/console/${file}`)).status, file).toBe(200);
  return { server, env };
}

async function expectQuietStop({ child, ended }) {
  child.kill('SIGTERM');
  const { code, stdout, stderr } = await ended;
  expect([code, stderr]).toEqual([0, '']);
  expect(stdout).not.toMatch(/"level":"(warn|error)"/);
}

test.each(['npm pack', 'a git URL'])('installed from %s, init and serve take a batch', SLOW, async (from) => {
  const [source, user] = [scratchFolder(), scratchFolder()];
  const inSource = { cwd: source, env: CLEAN_ENV };
  copyProject(source, { withModules: from === 'npm pack' });
  let specifier = `git+file://${source}`;
  if (from === 'npm pack') {
    specifier = join(source, (await runProgram('npm', ['pack', '--silent'], inSource)).trim());
  } else {
    const commit =
      'git init -q && git add -A && git -c user.name=test -c user.email=test@example.com commit -qm test';
    await runProgram('bash', ['-c', commit], inSource);
  }

  // Our lock file steers npm to the versions that are in its cache.
  writeFileSync(join(user, 'package.json'), '{}');
  cpSync(join(PROJECT_DIR, 'package-lock.json'), join(user, 'package-lock.json'));
  await runProgram('npm', ['install', specifier], { cwd: user, env: CLEAN_ENV });
  expect(existsSync(join(user, 'node_modules/vitest'))).toBe(false);

  const env = { ...CLEAN_ENV, PLUGINS: 'node_modules/eventproxy/docs/samples/plugin.mjs' };
  await expectQuietStop(
    (await initAndServe([join(user, 'node_modules/.bin/eventproxy')], ['serve'], user, env)).server,
  );

  const schemas = ['event-proxy-config.json', 'resources.yaml'].map(
    (file) =>
      /\$schema[": =]+(\.\.\/node_modules\/[^"\s]+)/.exec(
        readFileSync(join(user, 'config', file), 'utf8'),
      )[1],
  );
  expect(schemas.map((path) => JSON.parse(readFileSync(join(user, 'config', path))).title)).toEqual([
    "eventproxy's producers",
    'An eventproxy resource',
  ]);

  // The example is typed, so this fails if the package's types are missing or wrong.
  cpSync(join(PROJECT_DIR, 'docs/samples/plugin.mjs'), join(user, 'plugin.mjs'));
  const flags = '--noEmit --allowJs --strict --skipLibCheck --module nodenext --types node --typeRoots'.split(
    ' ',
  );
  await runProgram(
    join(PROJECT_DIR, 'node_modules/.bin/tsc'),
    [...flags, join(PROJECT_DIR, 'node_modules/@types'), 'plugin.mjs'],
    { cwd: user },
  );
});

test(
  "the Dockerfile's steps, run in clean folders on its Node, give a gateway that works and warns of nothing",
  SLOW,
  async () => {
    const [context, stages] = [scratchFolder(), scratchFolder()];
    const included = readFileSync('.dockerignore', 'utf8').match(/(?<=^!).+/gm);
    for (const path of included) cpSync(path, join(context, path), { recursive: true });

    const image = { env: {}, root: '', cwd: '' };
    const steps = {
      FROM(base, _as, name = 'final') {
        expect(base).toBe('node:24-slim');
        Object.assign(image, {
          root: join(stages, name),
          env: { ...CLEAN_ENV, PATH: dirname(NODE_24) + delimiter + CLEAN_ENV.PATH },
        });
      },
      WORKDIR(path) {
        image.cwd = join(image.root, path);
        mkdirSync(image.cwd, { recursive: true });
      },
      ENV: (...pairs) => Object.assign(image.env, Object.fromEntries(pairs.map((pair) => pair.split('=')))),
      COPY(...words) {
        const from = words[0].startsWith('--from=') ? join(stages, words.shift().slice(7)) : context;
        const target = words.pop();
        for (const path of words) {
          const to = join(image.cwd, target, target.endsWith('/') ? path.split('/').at(-1) : '');
          cpSync(join(from, path), to, { recursive: true, verbatimSymlinks: true });
        }
      },
      RUN: (...words) => runProgram('sh', ['-c', words.join(' ')], { cwd: image.cwd, env: image.env }),
    };
    for (const [line, instruction, rest] of readFileSync('Dockerfile', 'utf8').matchAll(/^([A-Z]+) (.*)/gm)) {
      if (instruction in steps) await steps[instruction](...rest.split(' '));
      else image[instruction] = line.includes('[') ? JSON.parse(line.slice(line.indexOf('['))) : rest;
    }

    const { cwd, ENTRYPOINT, CMD, HEALTHCHECK, USER } = image;
    expect(USER).toMatch(/^[1-9]/);
    expect(existsSync(join(cwd, 'node_modules/typescript'))).toBe(false);
    expect(await runProgram('node', ['--version'], image)).toMatch(/^v24/);
    const { server, env } = await initAndServe(ENTRYPOINT, CMD, cwd, image.env);
    const health = async () =>
      (await startProgram(HEALTHCHECK[0], HEALTHCHECK.slice(1), { cwd, env }).ended).code;
    expect(await health()).toBe(0);
    await expectQuietStop(server);
    expect(await health()).toBe(1);
  },
);

test('the compose file runs the Kafka release that the tests do, and mounts folders that exist', () => {
  const { kafka, eventproxy } = parse(readFileSync('compose.yaml', 'utf8')).services;
  expect(kafka.image).toBe(`apache/kafka:${KAFKA_VERSION}`);
  expect(kafka.environment.KAFKA_ADVERTISED_LISTENERS).toBe(
    `PLAINTEXT://${eventproxy.environment.KAFKA_BROKERS}`,
  );
  expect(eventproxy.volumes.map((volume) => existsSync(volume.split(':')[0]))).toEqual([true, true]);
});
