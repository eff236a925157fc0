import type { Explanation } from '../../../access/explain/explanation.ts';
import { call } from '../../api.ts';
import { goTo, linkTo, toQuery } from '../../location.ts';
import { PageHead, type PageProps } from '../../parts/page.tsx';
import { Empty, Failure, Loading } from '../../parts/states.tsx';
import { useRequest } from '../../requests.ts';
import { ExplanationView } from './explanation.tsx';

const MAX_SUGGESTIONS = 6;

export function AccessPage({ status, params }: PageProps) {
  const { topic, as, vCluster } = params;
  const query = toQuery({ topic, as, vCluster });
  const { data, error, isLoading, reload } = useRequest(`${query} ${status.loadedAt}`, async (signal) =>
    topic ? call<Explanation>(`explain${query}`, { signal }) : undefined,
  );
  const topics = status.producers.flatMap(({ topics: own, virtualCluster }) =>
    own.map((name) => ({ name, virtualCluster })),
  );

  const ask = (event: Event): void => {
    event.preventDefault();
    const fields = [...new FormData(event.currentTarget as HTMLFormElement)];
    goTo(
      'access',
      Object.fromEntries(fields.map(([name, value]) => [name, String(value).trim() || undefined])),
    );
  };

  return (
    <>
      <PageHead
        title="Access"
        lead="Where a topic really is, who may do what with it, and which rules bind it."
      />
      <form class="card question" onSubmit={ask}>
        <label class="field">
          Topic
          <input key={topic} name="topic" defaultValue={topic} list="topics" required autocomplete="off" />
        </label>
        <label class="field">
          Principal
          <input
            key={as}
            name="as"
            defaultValue={as}
            list="principals"
            placeholder="Everyone"
            autocomplete="off"
          />
        </label>
        <label class="field">
          Virtual cluster
          <input
            key={vCluster}
            name="vCluster"
            defaultValue={vCluster}
            list="virtual-clusters"
            placeholder="The principal's, or passthrough"
            autocomplete="off"
          />
        </label>
        <button type="submit" class="primary">
          Explain
        </button>
        <Suggestions id="topics" values={topics.map(({ name }) => name)} />
        <Suggestions id="principals" values={status.producers.map(({ name }) => name)} />
        <Suggestions id="virtual-clusters" values={status.virtualClusters} />
      </form>
      {!topic && (
        <Empty title="Name a topic">
          <p>
            With a principal, you see its rights and the rule behind each. Without one, you see everybody who
            can reach the topic.
          </p>
          <p class="row">
            {topics.slice(0, MAX_SUGGESTIONS).map(({ name, virtualCluster }) => (
              <a
                key={`${virtualCluster} ${name}`}
                href={linkTo('access', { topic: name, vCluster: virtualCluster })}
              >
                {name}
              </a>
            ))}
          </p>
        </Empty>
      )}
      {topic && isLoading && <Loading>Looking the topic up…</Loading>}
      {error && <Failure error={error} title="That question has no one answer" retry={reload} />}
      {data && <ExplanationView explanation={data} />}
    </>
  );
}

function Suggestions({ id, values }: { id: string; values: readonly string[] }) {
  return (
    <datalist id={id}>
      {[...new Set(values)].map((value) => (
        <option key={value} value={value} />
      ))}
    </datalist>
  );
}
