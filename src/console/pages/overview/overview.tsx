import type { Status } from '../../../admin/console/status.ts';
import { asSentence, counted, periodIn } from '../../format.ts';
import { linkTo, replaceWith } from '../../location.ts';
import { Age, Badge, matches, PeriodPicker, Search, usePaged } from '../../parts/controls.tsx';
import { PageHead, type PageProps } from '../../parts/page.tsx';
import { Empty } from '../../parts/states.tsx';
import { Text } from '../../parts/text.tsx';
import { ProducerCard } from './producer-card.tsx';

/** Each producer's card makes requests to Kafka, so a long list of producers is shown a few at a time. */
const PRODUCERS_PER_PAGE = 8;
const WARNINGS_PER_PAGE = 5;

export function OverviewPage({ status, params }: PageProps) {
  const period = periodIn(params.period, 'hour');
  const found = status.producers.filter(({ name }) => matches(params.search, name));
  const [producers, more] = usePaged(found, PRODUCERS_PER_PAGE, 'producer');

  return (
    <>
      <PageHead
        title="Overview"
        lead="Events as Kafka has stored them, from HTTP and from Kafka clients, through every instance."
      >
        {(status.producers.length > PRODUCERS_PER_PAGE || params.search) && (
          <Search
            label="Find a producer"
            value={params.search}
            onChange={(search) => replaceWith('', { ...params, search })}
          />
        )}
        <PeriodPicker period={period} linkFor={(each) => linkTo('', { ...params, period: each })} />
      </PageHead>
      {status.isMock && (
        <p class="notice warn">
          This gateway runs on the in-memory mock of Kafka. Everything here works, but the mock keeps only its
          last 64 MB, and forgets all when the gateway stops.
        </p>
      )}
      <Problems {...status} />
      {found.length === 0 && (
        <Empty title={params.search ? 'No producer has that name' : 'There are no producers'}>
          {params.search ? (
            'Clear the search to see them all.'
          ) : (
            <p>
              Add one to <code>event-proxy-config.json</code>, or run <code>eventproxy init</code> for a
              starter.
            </p>
          )}
        </Empty>
      )}
      {producers.map((producer) => (
        <ProducerCard key={producer.name} producer={producer} period={period} status={status} />
      ))}
      {more}
      <div class="columns three">
        <Clusters {...status} />
        <Listeners {...status} />
        <Configuration {...status} />
      </div>
    </>
  );
}

function Problems({ problems }: Status) {
  const [shown, more] = usePaged(problems, WARNINGS_PER_PAGE, 'problem');
  if (problems.length === 0) return null;
  return (
    <section class="notice bad" aria-label="Configuration problems">
      <strong>The configuration has {counted(problems.length, 'problem')}</strong>
      <ul class="stack tight">
        {shown.map(({ file, stateKey, message, usesLastGood }) => (
          <li key={`${file} ${message}`} class="lines">
            {file && !message.includes(file) && <code>{stateKey ?? file}</code>}{' '}
            <Text keepsLines>{asSentence(message)}</Text>
            {usesLastGood && ' The last good version stays in use.'}
          </li>
        ))}
      </ul>
      {more}
      <p>Mend the file, or bring back the service, that is named. The gateway notices by itself.</p>
    </section>
  );
}

function Clusters({ clusters }: Status) {
  return (
    <section class="card stack">
      <h2>Clusters</h2>
      {clusters.length === 0 && (
        <p class="muted">None is in use. A producer or a Listener brings its cluster into use.</p>
      )}
      {clusters.map(({ name, brokers, problem }) => (
        <div key={name}>
          <div class="row spread">
            <b>{name}</b>
            <Badge tone={problem ? 'bad' : 'good'}>{problem ? 'Down' : 'Available'}</Badge>
          </div>
          <p class="muted small">{brokers.join(', ')}</p>
          {problem && (
            <p class="bad small">{asSentence(problem)} Check the brokers. The gateway's log has the cause.</p>
          )}
        </div>
      ))}
    </section>
  );
}

function Listeners({ listeners }: Status) {
  return (
    <section class="card stack">
      <h2>Listeners</h2>
      {listeners.length === 0 && (
        <p class="muted">There is none. Add a Listener to give Kafka clients the same checks.</p>
      )}
      {listeners.map(({ name, address, hasTls, logins, virtualCluster }) => (
        <div key={name}>
          <div class="row spread">
            <b>{name}</b>
            <Badge>{hasTls ? 'TLS' : 'No TLS'}</Badge>
          </div>
          <p class="muted small">
            {address} · {logins.join(', ')} · leads to {virtualCluster}
          </p>
        </div>
      ))}
    </section>
  );
}

function Configuration({ loadedAt, problems, warnings }: Status) {
  const [shown, more] = usePaged(warnings, WARNINGS_PER_PAGE, 'warning');
  return (
    <section class="card stack">
      <h2>Configuration</h2>
      <div class="row spread">
        <span>
          {loadedAt ? (
            <>
              Loaded <Age time={loadedAt} />
            </>
          ) : (
            'Not loaded yet'
          )}
        </span>
        {problems.length > 0 ? (
          <Badge tone="bad">{counted(problems.length, 'problem')}</Badge>
        ) : (
          <Badge tone={warnings.length > 0 ? 'warn' : 'good'}>
            {warnings.length > 0 ? counted(warnings.length, 'warning') : 'No problems'}
          </Badge>
        )}
      </div>
      {shown.map((warning) => (
        <p key={warning} class="muted small">
          <Text>{warning}</Text>
        </p>
      ))}
      {more}
    </section>
  );
}
