import type { Explanation, Reach, TopicLocation } from '../../../access/explain/explanation.ts';
import { asSentence } from '../../format.ts';
import { linkTo } from '../../location.ts';
import { Badge, usePaged } from '../../parts/controls.tsx';
import { Notes } from '../../parts/states.tsx';
import { Text } from '../../parts/text.tsx';
import { Rules } from './rules.tsx';

const ROWS_PER_PAGE = 50;

export function ExplanationView({ explanation }: { explanation: Explanation }) {
  const { topic, virtualCluster, locations, reachedBy, meansAnotherTopicFor = [] } = explanation;
  return (
    <>
      <section class="card stack tight">
        <h2>
          {topic} <span class="muted">in {virtualCluster}</span>
        </h2>
        {locations.length === 0 && (
          <p>No route has a place for it. Check the name, and the virtual cluster's router.</p>
        )}
        {locations.map((location) => (
          <Location key={`${location.cluster} ${location.name}`} {...location} />
        ))}
        <Notes
          notes={meansAnotherTopicFor.map(
            (name) =>
              `For the producer ${name}, which has brokers of its own, this is another topic. Give it as the principal.`,
          )}
        />
      </section>
      <div class="columns">
        {reachedBy ? <ReachedBy reachedBy={reachedBy} /> : <Rights {...explanation} />}
        <Rules {...explanation} />
      </div>
    </>
  );
}

function Location(location: TopicLocation) {
  const {
    cluster,
    brokers,
    clusterId,
    name,
    isThroughAlias,
    routes,
    concentratedIn,
    earlierClusters,
    hasMovedAway,
    owners,
  } = location;
  const facts = [
    routes.length > 0 && `It is reached by the route ${routes.join(' → ')}.`,
    concentratedIn && `It is concentrated in ${concentratedIn}.`,
    earlierClusters.length > 0 && `It has earlier records on ${earlierClusters.join(', ')}.`,
    hasMovedAway && "It has been cut over: HTTP events follow it, and a Kafka client's writes are refused.",
    owners.length > 0 && `It belongs to ${owners.join(', ')}.`,
  ];
  return (
    <p>
      It is {isThroughAlias && 'an alias of '}
      <code>{name}</code> on the cluster <b>{cluster}</b>{' '}
      <span class="muted">
        ({brokers}
        {clusterId && `; id ${clusterId}`})
      </span>
      . {facts.filter(Boolean).join(' ')}
    </p>
  );
}

function Rights({ principal, rights = [] }: Explanation) {
  const { name = '', groups = [], entrances = [], refusals = [] } = principal ?? {};
  const waysIn =
    entrances.length > 0
      ? entrances.map((entrance) => `Gets in by ${entrance}.`)
      : [
          'No listener lets this name in here, and no producer has it. This is what would hold if one did.',
          ...refusals.map((refusal) => `Refused ${refusal}.`),
        ];
  return (
    <section class="card stack" aria-label="Rights">
      <h2>
        Rights of <Text>{name}</Text>
      </h2>
      <p class="muted">
        <Text>
          {[...waysIn, ...(groups.length > 0 ? [`Is in the group ${groups.join(', ')}.`] : [])].join(' ')}
        </Text>
      </p>
      <table class="rights">
        <thead>
          <tr>
            <th>Operation</th>
            <th>Verdict</th>
            <th>Decided by</th>
          </tr>
        </thead>
        <tbody>
          {rights.map(({ operation, isAllowed, reason, rule }) => (
            <tr key={operation}>
              <th scope="row">{operation}</th>
              <td>
                <Badge tone={isAllowed ? 'good' : 'bad'}>{isAllowed ? 'allowed' : 'denied'}</Badge>
              </td>
              <td class="small">
                {rule ? `${rule.origin}, on ${rule.names.join(', ')} ` : asSentence(reason)}
                {rule?.source && <span class="muted">({rule.source})</span>}
              </td>
            </tr>
          ))}
        </tbody>
      </table>
    </section>
  );
}

function ReachedBy({ reachedBy }: { reachedBy: readonly Reach[] }) {
  const [shown, more] = usePaged(reachedBy, ROWS_PER_PAGE, 'principal');
  return (
    <section class="card stack" aria-label="Reached by">
      <h2>Reached by</h2>
      {reachedBy.length === 0 && (
        <p class="muted">Nobody. A producer, an account or an ACL would give somebody a way to it.</p>
      )}
      {shown.map(({ principal, virtualCluster, topic, operations, entrances, ownPolicies }) => (
        <div key={`${principal} ${virtualCluster} ${topic} ${operations}`} class="stack tight">
          <p>
            {principal === '*' ? (
              <b>Any other name</b>
            ) : (
              <a href={linkTo('access', { topic, as: principal, vCluster: virtualCluster })}>
                <Text>{principal}</Text>
              </a>
            )}{' '}
            <span class="muted small">
              in {virtualCluster}, as {topic}, by {entrances.join(' or ')}
            </span>
          </p>
          <p class="badges">
            {operations.map((operation) => (
              <Badge key={operation}>{operation}</Badge>
            ))}
          </p>
          {ownPolicies && (
            <p class="muted small">
              <Text>{`Also bound by ${ownPolicies.map(({ type, name }) => `${type} ${name}`).join(', ')}`}</Text>
            </p>
          )}
        </div>
      ))}
      {more}
    </section>
  );
}
