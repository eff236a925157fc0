import type { ComponentChildren } from 'preact';
import type { ExplainedPolicy, Explanation, NamedPolicy } from '../../../access/explain/explanation.ts';
import { counted } from '../../format.ts';
import { linkTo } from '../../location.ts';
import { Badge } from '../../parts/controls.tsx';
import { Text } from '../../parts/text.tsx';

const TENTATIVE = 'Only if its cluster, which has not answered, is this one.';

/** The schemas and policies that bind a topic, in the order in which they run. */
export function Rules(explanation: Explanation) {
  const { principal, schemas, produce, consume, createTopic, shadowed } = explanation;
  const steps = (policies: readonly ExplainedPolicy[]) =>
    policies.map((policy) => (
      <Policy key={policy.source + policy.name} policy={policy} explanation={explanation} />
    ));
  return (
    <section class="card stack" aria-label="Rules">
      <h2>Rules{!principal && <span class="muted"> for everyone</span>}</h2>
      <Steps title="On produce">
        {[...(schemas.length > 0 ? [<Schemas key="schemas" schemas={schemas} />] : []), ...steps(produce)]}
      </Steps>
      <Steps title="On consume">{steps(consume)}</Steps>
      {createTopic.length > 0 && <Steps title="On creating or changing it">{steps(createTopic)}</Steps>}
      {shadowed.length > 0 && (
        <Steps title="Shadowed, and so not in force here">
          {shadowed.map((policy) => (
            <li key={policy.source + policy.name}>
              <Name policy={policy} />, by <Name policy={policy.by} />
            </li>
          ))}
        </Steps>
      )}
    </section>
  );
}

function Steps({ title, children }: { title: string; children: ComponentChildren[] }) {
  return (
    <div class="stack tight">
      <h3>{title}</h3>
      {children.length > 0 ? <ol class="steps">{children}</ol> : <p class="muted">Nothing.</p>}
    </div>
  );
}

function Schemas({ schemas }: Pick<Explanation, 'schemas'>) {
  return (
    <li>
      {schemas.length > 1 && <p>The schemas of one of these producers:</p>}
      {schemas.map(({ producer, source, folder, files, isTentative }) => (
        <p key={source}>
          <Badge>schemas</Badge>{' '}
          <a href={linkTo('schemas', { producer })}>
            {counted(files.length, 'schema')} of {producer}
          </a>{' '}
          <span class="muted small">
            in the folder {folder} ({source}) {isTentative && TENTATIVE}
          </span>
        </p>
      ))}
    </li>
  );
}

function Policy({ policy, explanation }: { policy: ExplainedPolicy; explanation: Explanation }) {
  const { matches, condition, nested, routes, copies, errorTopics, isTentative } = policy;
  const isByOtherName =
    matches.topic !== explanation.topic || matches.virtualCluster !== explanation.virtualCluster;
  const facts = [
    isByOtherName && `It applies since the topic is ${matches.topic} in ${matches.virtualCluster}.`,
    routes.length > 0 && `It routes HTTP events to ${routes.join(', ')}.`,
    copies.length > 0 && `It copies what it accepts to ${copies.join(', ')}.`,
    errorTopics.length > 0 && `It copies what fails to ${errorTopics.join(', ')}.`,
    nested.length > 0 && `Then comes ${nested.join(', ')}.`,
    isTentative && TENTATIVE,
  ];
  return (
    <li>
      <p>
        <Name policy={policy} />
      </p>
      {condition && (
        <p class="small">
          where{' '}
          <code>
            <Text>{condition.trim().replace(/\s+/g, ' ')}</Text>
          </code>
        </p>
      )}
      <p class="small">{facts.filter(Boolean).join(' ')}</p>
    </li>
  );
}

function Name({ policy: { type, name, source } }: { policy: NamedPolicy }) {
  return (
    <>
      <Badge>{type}</Badge> <b>{name}</b> <span class="muted small">({source})</span>
    </>
  );
}
