/** No Kubernetes runs here. The test does for the rendered pod what a kubelet would: volumes, variables and probes. */
import { readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import { GatewayProcess } from '../../scripts/gateway-process.ts';
import { freePorts } from '../../scripts/kafka/ports.ts';
import { resource } from '../support/admin.ts';
import { startBucket } from '../support/bucket.ts';
import { json, kafkajs } from '../support/clients/index.ts';
import { runProgram } from '../support/command.ts';
import { temporaryFolder, toYaml, writeFiles } from '../support/files.ts';
import { CLICK_SCHEMA, click, producerEntry } from '../support/gateway.ts';
import { readEventIds, sharedCluster } from '../support/kafka.ts';
import { sniOn, targetAt, wildcard } from '../support/sni.ts';
import { tool } from './tools.ts';

const [CHART, EXAMPLE] = ['deploy/helm/eventproxy', 'deploy/helm/msk-values.yaml'];
const helm = (...args) => runProgram(tool('helm/helm'), args, { env: { KUBECONFIG: '/dev/null' } });

/** The chart's objects by `<kind>/<name>`. */
async function render(values, ...args) {
  const folder = temporaryFolder({ 'values.json': values });
  onTestFinished(folder.remove);
  const text = await helm('template', 'gw', CHART, ...args, '--values', join(folder.path, 'values.json'));
  const documents = parseAllDocuments(text);
  expect(documents.flatMap(({ errors }) => errors)).toEqual([]);
  return Object.fromEntries(
    documents.map((each) => each.toJS()).map((each) => [`${each.kind}/${each.metadata.name}`, each]),
  );
}

/** `secrets` are those that the user has made, as text by name and key. */
async function startPod(objects, secrets = {}) {
  const pod = objects['Deployment/gw-eventproxy'].spec.template.spec;
  const [container] = pod.containers;
  const root = temporaryFolder();
  const secretData = (name) =>
    secrets[name] ??
    Object.fromEntries(
      Object.entries(objects[`Secret/${name}`].data).map(([key, value]) => [key, atob(value)]),
    );

  for (const { name, mountPath } of container.volumeMounts ?? []) {
    const { configMap, secret } = pod.volumes.find((volume) => volume.name === name);
    const data = configMap ? objects[`ConfigMap/${configMap.name}`].data : secretData(secret.secretName);
    const files = configMap?.items?.map(({ key, path }) => [path, data[key]]) ?? Object.entries(data);
    const folder = join(root.path, mountPath);
    writeFiles(join(folder, '..2026_01_01'), Object.fromEntries(files));
    symlinkSync('..2026_01_01', join(folder, '..data'));
    for (const entry of readdirSync(join(folder, '..data')))
      symlinkSync(join('..data', entry), join(folder, entry));
  }
  const env = Object.assign(
    {},
    ...(container.envFrom ?? []).map(({ secretRef }) => secretData(secretRef.name)),
    ...container.env.map(({ name, value }) => ({
      [name]: value.replace(/^\/etc\/eventproxy/, `${root.path}$&`),
    })),
  );
  expect(env.LOCAL_HOST).toBe('0.0.0.0');
  const server = new GatewayProcess(['dist/cli/main.js', ...container.args], {
    ...env,
    LOCAL_HOST: '127.0.0.1',
  });
  onTestFinished(() => server.stop().then(root.remove));
  await server.whenReady();

  const urlOf = (port, path) =>
    `http://127.0.0.1:${container.ports.find(({ name }) => name === port).containerPort}${path}`;
  const probe = async (name) =>
    (await fetch(urlOf(container[name].httpGet.port, container[name].httpGet.path))).status;
  const post = async (key, id) =>
    (
      await fetch(urlOf(objects['Service/gw-eventproxy'].spec.ports[0].targetPort, '/eventproxy/track'), {
        method: 'POST',
        headers: { 'x-api-key': key },
        body: JSON.stringify([click(id)]),
      })
    ).status;
  return { server, urlOf, probe, post };
}

async function somePorts() {
  const [http, metrics, admin, kafka] = await freePorts(4);
  return [{ http, metrics, admin }, kafka];
}

test('helm lint passes, with the defaults and with the example', async () => {
  for (const args of [[], ['--values', EXAMPLE]])
    expect(await helm('lint', '--strict', CHART, ...args)).toContain('0 chart(s) failed');
});

test("the guide's values give the names that its commands use", async () => {
  const [, values] = /```yaml values\n(.*?)```/s.exec(readFileSync('docs/guides/kubernetes-msk.md', 'utf8'));
  const objects = await render(parse(values));
  expect(Object.keys(objects)).toEqual(
    expect.arrayContaining(
      ['Deployment', 'Service', 'ServiceAccount'].map((kind) => `${kind}/gw-eventproxy`),
    ),
  );
  expect(objects['Deployment/gw-eventproxy'].spec.template.spec.containers[0]).toMatchObject({
    image: 'registry.example.com/eventproxy:0.2.0',
    env: expect.arrayContaining([{ name: 'AWS_REGION', value: 'eu-west-1' }]),
    envFrom: [{ secretRef: { name: 'eventproxy' } }],
  });
});

test('the example has a locked-down pod, a disruption budget, a role for IRSA and a ServiceMonitor, and each selector finds its object', async () => {
  const objects = await render({ env: { DELIVERY_TIMEOUT_MS: 30_000 } }, '--values', EXAMPLE);
  const { metadata, spec: pod } = objects['Deployment/gw-eventproxy'].spec.template;
  expect(pod).toMatchObject({
    terminationGracePeriodSeconds: 65,
    securityContext: { runAsNonRoot: true },
    containers: [
      { securityContext: { readOnlyRootFilesystem: true }, resources: { limits: { memory: '512Mi' } } },
    ],
  });
  expect(objects[`ServiceAccount/${pod.serviceAccountName}`].metadata.annotations).toHaveProperty([
    'eks.amazonaws.com/role-arn',
  ]);
  expect(metadata.labels).toMatchObject(
    objects['PodDisruptionBudget/gw-eventproxy'].spec.selector.matchLabels,
  );
  for (const suffix of ['', '-metrics', '-kafka']) {
    const { selector, ports } = objects[`Service/gw-eventproxy${suffix}`].spec;
    expect(metadata.labels).toMatchObject(selector);
    expect(pod.containers[0].ports.map(({ name }) => name)).toContain(ports[0].targetPort);
  }
  expect(objects['Service/gw-eventproxy-metrics'].metadata.labels).toMatchObject(
    objects['ServiceMonitor/gw-eventproxy'].spec.selector.matchLabels,
  );
  expect(Object.keys(await render({}))).not.toContain('ServiceMonitor/gw-eventproxy');
  await expect(render({ config: { bucket: 'b', existingConfigMap: 'c' } })).rejects.toThrow('not both');
});

test('--set-file takes a file as it was saved, or says that it is not UTF-8', async () => {
  const text = '\ufeff[{"name": "café <&>"}]\r\n';
  const folder = temporaryFolder({
    utf8: text,
    utf16le: Buffer.from(text, 'utf16le'),
    latin1: Buffer.from(text.slice(1), 'latin1'),
  });
  onTestFinished(folder.remove);
  const from = (file) =>
    render({}, '--set-file', `config.files.event-proxy-config\\.json=${join(folder.path, file)}`);
  expect((await from('utf8'))['ConfigMap/gw-eventproxy'].data).toEqual({ 'event-proxy-config.json': text });
  for (const file of ['utf16le', 'latin1'])
    await expect(from(file)).rejects.toThrow('event-proxy-config.json is not UTF-8');
});

test('a pod with its configuration in ConfigMaps passes its probes, serves both doors, and is not ready once told to stop', async () => {
  const [app, [ports, kafkaPort]] = [producerEntry({ producers: undefined }), await somePorts()];
  const tls = { cert: '../secrets/wildcard/tls.crt', key: '../secrets/wildcard/tls.key' };
  const resources = toYaml(
    resource('Cluster', 'main', sharedCluster()),
    resource('Listener', 'door', { ...sniOn(kafkaPort), tls, authentication: ['anonymous'] }),
  );
  const objects = await render({
    ports,
    shutdownDelaySeconds: 3,
    env: { MAX_BODY_BYTES: 8_388_608, SWAGGER: false },
    secretEnv: { API_KEY: app.id },
    secretFiles: ['wildcard'],
    config: {
      files: { 'event-proxy-config.json': [{ ...app, id: '${API_KEY}' }], 'resources.yaml': resources },
      schemas: { 'app/event-schemas/click-1.json': CLICK_SCHEMA },
    },
  });
  const { server, urlOf, probe, post } = await startPod(objects, {
    wildcard: { 'tls.crt': wildcard.cert, 'tls.key': wildcard.key },
  });

  expect(await Promise.all(['startupProbe', 'livenessProbe', 'readinessProbe'].map(probe))).toEqual([
    200, 200, 200,
  ]);
  expect(await (await fetch(urlOf('metrics', '/metrics'))).text()).toContain(
    'eventproxy_kafka_ready{cluster="main"} 1',
  );
  expect(await kafkajs.produce(targetAt(kafkaPort), app.successTopics, [[json(click('kafka'))]])).toEqual([
    undefined,
  ]);
  expect(server.lines.filter((line) => /"level":"(warn|error)"/.test(line))).toEqual([]);

  const exitCode = server.stop();
  await expect.poll(() => probe('readinessProbe')).toBe(503);
  expect([await probe('livenessProbe'), await post(app.id, 'late'), await exitCode]).toEqual([200, 200, 0]);
  expect(await readEventIds(app.successTopics)).toEqual(['kafka', 'late']);
});

test('a pod reads its configuration from a bucket, with credentials from a Secret', async () => {
  const [app, [ports]] = [producerEntry(), await somePorts()];
  const bucket = await startBucket({
    'live/event-proxy-config.json': [app],
    'live/producers/app/event-schemas/click-1.json': CLICK_SCHEMA,
  });
  const { EVENT_SCHEMA_BUCKET: name, ...aws } = bucket.env;
  const objects = await render({
    ports,
    shutdownDelaySeconds: 0,
    existingSecrets: ['aws'],
    config: { bucket: `s3://${name}/live` },
  });
  const { probe, post } = await startPod(objects, { aws });
  expect([await probe('readinessProbe'), await post(app.id, 'e1')]).toEqual([200, 200]);
});
