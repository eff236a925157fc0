import { once } from 'node:events';
import { request } from 'node:https';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { PROJECT_DIR } from '../../scripts/gateway-process.ts';
import { makeCertificate } from '../support/certificates.ts';
import { startProgram } from '../support/command.ts';
import { temporaryFolder } from '../support/files.ts';
import { click, gatewayForTest, producerEntry, startGateway } from '../support/gateway.ts';
import { readEventIds } from '../support/kafka.ts';

function certificateFolder() {
  const { path, remove } = temporaryFolder();
  onTestFinished(remove);
  return path;
}

test.each(['false', '2'])('SSL serves HTTPS and follows a renewal, with CLUSTER=%s', async (CLUSTER) => {
  const folder = certificateFolder();
  const first = makeCertificate(folder, 'server');
  const app = producerEntry();
  const env = {
    CLUSTER,
    SSL: 'true',
    SSL_CERT_FILE: first.certFile,
    SSL_KEY_FILE: first.keyFile,
    REMOTE_CONFIG_REFRESH_PERIOD: '100',
  };
  const gateway = await gatewayForTest({ producers: [app], env, waitUntilReady: false });
  const post = async ({ cert: ca }, id) => {
    const options = { method: 'POST', ca, agent: false, headers: { 'x-api-key': app.id } };
    const sent = request(`${gateway.url}/eventproxy/track`, options).end(JSON.stringify([click(id)]));
    return (await once(sent, 'response'))[0].resume().statusCode;
  };

  expect(await post(first, 'a')).toBe(200);
  const renewed = makeCertificate(folder, 'server');
  await expect.poll(() => post(renewed, 'b')).toBe(200);

  expect(await readEventIds(app.successTopics)).toEqual(['a', 'b']);
  const check = startProgram(process.execPath, [join(PROJECT_DIR, 'dist/cli/health-check.js')], {
    env: { ...env, PORT: new URL(gateway.url).port },
  });
  expect((await check.ended).code).toBe(0);
});

test('certificates that cannot be used stop the start, and a key is never shown', async () => {
  const folder = certificateFolder();
  const [one, other] = [makeCertificate(folder, 'one'), makeCertificate(folder, 'other')];
  const start = (env) =>
    startGateway({ env: { SSL: 'true', SSL_CERT_FILE: one.certFile, ...env } }).catch(
      ({ message }) => message,
    );

  expect(await start({})).toContain('SSL needs SSL_KEY_FILE');
  expect(await start({ SSL_KEY_FILE: other.keyFile })).toContain('cannot be used together');
  expect(await start({ SSL_KEY_FILE: one.key })).toMatch(
    /SSL_KEY_FILE must be the path of a readable PEM file \(\w+\)$/,
  );
  expect(await start({ SSL: '', SSL_KEY_FILE: one.keyFile })).toContain('SSL_KEY_FILE needs SSL=true');
});
