import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { click, gatewayForTest, producerEntry } from '../support/gateway.ts';
import { createTopic } from '../support/kafka.ts';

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
