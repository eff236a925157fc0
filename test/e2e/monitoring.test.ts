import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { freePortRange } from '../../scripts/kafka/ports.ts';
import { resource } from '../support/admin.ts';
import { json, kafkajs } from '../support/clients/index.ts';
import { click, gatewayForTest, producerEntry } from '../support/gateway.ts';
import { createTopic, uniqueName } from '../support/kafka.ts';
import { listenerForTest, rawConnection } from '../support/listener.ts';

const PROMQL_WORDS = new Set(
  'sum avg max by rate increase time topk histogram_quantile label_values'.split(' '),
);

/** The metrics and labels that a query names. */
function namesIn(query) {
  const bare = query.replace(/"[^"]*"|\[[^\]]*\]/g, '');
  const words = [...new Set(bare.match(/[a-z_]\w*/gi))].filter((word) => !PROMQL_WORDS.has(word));
  const isMetric = (word) => /^(eventproxy|process|nodejs)_/.test(word);
  return { metrics: words.filter(isMetric), labels: words.filter((word) => !isMetric(word)) };
}

test('the dashboard and the alert rules use only metrics and labels that a gateway exposes, and the manual lists them all', async () => {
  const app = producerEntry();
  await createTopic(app.successTopics, { 'cleanup.policy': 'compact' });
  const files = { 'schemas/app/ErrorTypeExtractor.js': 'module.exports = () => { throw 1; }' };
  const gateway = await gatewayForTest({ producers: [app], files });
  await gateway.post(app, [
    click('a'),
    click('b', { attributes: {} }),
    click('keyless', { userId: undefined }),
  ]);
  const scrape = await gateway.metrics();
  const labelsOf = new Map(
    [...scrape.matchAll(/^(\w+)(\{.*\})? /gm)].map(([, name, labels = '']) => [
      name,
      ['instance', ...(labels.match(/\w+(?==")/g) ?? [])],
    ]),
  );

  const { panels, templating } = JSON.parse(readFileSync('docs/monitoring/grafana-dashboard.json', 'utf8'));
  const { groups } = parse(readFileSync('docs/monitoring/alerts.yaml', 'utf8'));
  const queries = [
    ...panels.flatMap(({ targets }) =>
      targets.map(({ expr, legendFormat }) => `${expr} ${legendFormat.match(/\{\{\w+/g) ?? ''}`),
    ),
    ...templating.list.filter(({ type }) => type === 'query').map(({ query }) => query),
    ...groups[0].rules.map(
      ({ expr, annotations }) => `${expr} ${annotations.summary.match(/(?<=\$labels\.)\w+/g) ?? ''}`,
    ),
  ];

  expect(queries.length).toBeGreaterThan(20);
  for (const query of queries) {
    const { metrics, labels } = namesIn(query);
    expect(metrics, query).not.toEqual([]);
    for (const metric of metrics)
      expect(labelsOf.get(metric), query).toEqual(expect.arrayContaining(['instance', ...labels]));
  }
  const manual = readFileSync('docs/reference/operations.md', 'utf8');
  expect(
    scrape.match(/(?<=# TYPE eventproxy_)\w+/g).filter((name) => !manual.includes(`\`${name}\``)),
  ).toEqual([]);
});

test.each(['1', '2'])(
  "with CLUSTER=%s, a producer's outcomes and keys are counted from 0, over HTTP and on a listener",
  async (CLUSTER) => {
    const app = producerEntry({ producers: undefined });
    const newKey = { ...app, id: uniqueName('new-key') };
    const gateway = await listenerForTest({
      producers: [app, newKey],
      env: { CLUSTER },
      listener: { authentication: ['saslPlain'] },
    });
    const counts = async () =>
      Object.fromEntries(
        [
          ...(await gateway.metrics()).matchAll(
            /^eventproxy_(?:event_outcomes|api_key_requests)_total\{.*(?:outcome|entry)="(\w+)".*\} (\d+)/gm,
          ),
        ].map(([, label, count]) => [label, Number(count)]),
      );
    const nothing = { stored: 0, rejected: 0, diverted: 0, unconfirmed: 0, 1: 0, 2: 0 };
    expect(await counts()).toEqual(nothing);

    await gateway.post(app, [click('a'), click('b'), click('c', { attributes: {} })]);
    await gateway.post(newKey, [click('d')]);
    await kafkajs.produce(gateway.as(app.name, newKey.id), app.successTopics, [[json(click('e'))]]);

    await expect.poll(counts).toEqual({ ...nothing, stored: 4, rejected: 1, 1: 1, 2: 2 });
  },
);

test.each(['1', '2'])(
  'with CLUSTER=%s, a busy port that a change adds is a problem until it is free, and is then opened',
  async (CLUSTER) => {
    const gateway = await listenerForTest({ env: { CLUSTER, REMOTE_CONFIG_REFRESH_PERIOD: '100' } });
    const port = await freePortRange(2);
    const busy = createServer().listen(port, '127.0.0.1');
    await once(busy, 'listening');
    onTestFinished(() => void busy.close());

    const spec = { ports: `${port}-${port + 1}`, authentication: ['anonymous'] };
    await gateway.change({ policies: [resource('Listener', 'late', spec)] });

    await expect.poll(() => gateway.metric('eventproxy_listener_not_open')).toBe(1);
    expect(JSON.stringify((await gateway.about()).problems)).toContain(`cannot listen on port ${port}`);
    expect(gateway.server.lines.filter((line) => /"late".*a listener is open/.test(line))).toEqual([]);

    busy.close();
    await expect.poll(() => gateway.metric('eventproxy_listener_not_open')).toBe(0);
    expect((await gateway.about()).problems).toEqual([]);
    expect((await (await rawConnection(port)).ask('Metadata', 12, { topics: [] })).brokers).toHaveLength(1);
  },
);
