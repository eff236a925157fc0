import type { ProducerSummary, Status } from '../../../admin/console/status.ts';
import type { Traffic, TrafficPeriod } from '../../../recovery/traffic.ts';
import { call, producerPath } from '../../api.ts';
import { asSentence, formatShare, sum } from '../../format.ts';
import { linkTo } from '../../location.ts';
import { Badge, CodeBox } from '../../parts/controls.tsx';
import { Empty, Failure, Loading, Notes } from '../../parts/states.tsx';
import { useRequest } from '../../requests.ts';
import { Chart } from './chart.tsx';

const REFRESH_MS = 10_000;

/** The producers of the project's example configuration, with their keys and the samples that go with them. */
const EXAMPLES = new Map([
  ['mobile-app', { key: '${MOBILE_API_KEY:-example-mobile-key}', file: 'docs/samples/mobile-mixed.json' }],
  ['web-shop', { key: '${SHOP_API_KEY:-example-shop-key}', file: 'docs/samples/shop.ndjson' }],
]);

interface ProducerCardProps {
  readonly producer: ProducerSummary;
  readonly period: TrafficPeriod;
  readonly status: Status;
}

export function ProducerCard({ producer, period, status }: ProducerCardProps) {
  const { name, topics, virtualCluster, problem } = producer;
  const path = producerPath(name, `traffic?period=${period}`);
  const { data, error, reload } = useRequest(
    path,
    async (signal) => (problem ? undefined : call<Traffic>(path, { signal })),
    REFRESH_MS,
  );
  const [accepted, rejected] = [data?.accepted, data?.rejected].map((counts) =>
    counts ? sum(counts) : undefined,
  );

  return (
    <section class="card stack" aria-label={name}>
      <div class="row spread">
        <div class="row">
          <h2>{name}</h2>
          {accepted !== undefined && !!rejected && (
            <Badge tone="bad">{formatShare(rejected, accepted + rejected)} rejected</Badge>
          )}
          <span class="muted small">
            {topics.join(', ')}
            {virtualCluster && virtualCluster !== 'passthrough' && ` in ${virtualCluster}`}
          </span>
        </div>
        {!problem && <a href={linkTo('rejections', { producer: name, period })}>See what was rejected</a>}
      </div>
      {problem && <p class="notice warn">{asSentence(problem)}</p>}
      {error && <Failure error={error} retry={reload} />}
      {!problem && !data && !error && <Loading>Asking Kafka for its offsets…</Loading>}
      {data && !error && (
        <>
          {accepted === 0 && rejected === 0 ? (
            <HowToSend name={name} period={period} url={status.url} />
          ) : (
            <Charts {...data} />
          )}
          <Notes notes={data.notes} />
        </>
      )}
    </section>
  );
}

function Charts({ since, stepMs, accepted, rejected }: Traffic) {
  const time = { since: Date.parse(since), stepMs };
  return (
    <div class="columns">
      {accepted && <Chart label="Accepted" colour="--accepted" counts={accepted} {...time} />}
      {rejected && <Chart label="Rejected" colour="--rejected" counts={rejected} {...time} />}
    </div>
  );
}

function HowToSend({
  name,
  period,
  url = '',
}: {
  name: string;
  period: TrafficPeriod;
  url: string | undefined;
}) {
  const example = EXAMPLES.get(name);
  const { key, file } = example ?? { key: '$API_KEY', file: 'events.json' };
  const track = `${url.replace(/\/\/(0\.0\.0\.0|\[::\])/, `//${location.hostname}`)}/eventproxy/track`;
  const type = file.endsWith('.ndjson') ? 'application/x-ndjson' : 'application/json';
  return (
    <Empty title={`No events in the last ${period}`}>
      <p>
        {example
          ? "Send the samples from the project's folder, and they will show here."
          : "Send a file with a list of events, and they will show here. The key is the producer's id."}
      </p>
      <CodeBox label={`How to send events of ${name}`}>
        <div class="line">{`curl ${track} -H "x-api-key: ${key}" \\\n  -H "content-type: ${type}" --data-binary @${file}`}</div>
      </CodeBox>
    </Empty>
  );
}
