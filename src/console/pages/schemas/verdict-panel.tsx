import { useEffect } from 'preact/hooks';
import type { DraftCheck } from '../../../admin/console/schema-routes.ts';
import type { EventVerdict } from '../../../recovery/verdict.ts';
import { ApiError, call, producerPath } from '../../api.ts';
import { BrokenRules } from '../../parts/broken-rules.tsx';
import { Editor } from '../../parts/editor.tsx';
import { Failure } from '../../parts/states.tsx';
import { Text } from '../../parts/text.tsx';
import { type Outcome, useAction } from '../../requests.ts';
import { useStore } from '../../store.ts';
import { pastedEvents, pasteEvent } from './workbench.ts';

const PAUSE_IN_TYPING_MS = 200;

/** At each pause in the typing, asks the gateway to compile the edited schemas and to judge the pasted event. */
export function useDraftCheck(
  producer: string,
  schemas: Record<string, string>,
  loadedAt: string | null,
): Outcome<DraftCheck> {
  const pasted = useStore(pastedEvents).get(producer);
  const body = JSON.stringify({ schemas, event: pasted?.trim() ? pasted : undefined });
  const check = useAction<DraftCheck>();
  const { run } = check;
  // `loadedAt` is a dependency, so that the event is judged again whenever the gateway loads a new configuration.
  useEffect(() => {
    const ask = () =>
      run((signal) => call(producerPath(producer, 'check'), { signal, method: 'POST', body }), true);
    const timer = setTimeout(ask, PAUSE_IN_TYPING_MS);
    return () => clearTimeout(timer);
  }, [producer, body, loadedAt, run]);
  return check;
}

export function VerdictPanel({
  producer,
  check: { data, error },
}: {
  producer: string;
  check: Outcome<DraftCheck>;
}) {
  const text = useStore(pastedEvents).get(producer) ?? '';
  const isSchemaBroken = error instanceof ApiError && error.code === 'malformedBody';
  return (
    <section class="card stack" aria-label="Try an event">
      <h2>Try an event</h2>
      <Editor
        label="Event"
        language="json"
        hint="Paste one event here"
        text={text}
        onChange={(changed) => pasteEvent(producer, changed)}
      />
      <div role="status">
        {!text.trim() && (
          <p class="muted">
            Its verdict shows here as you type, by the edited schemas and the producer's policies.
          </p>
        )}
        {text.trim() && isSchemaBroken && (
          <p class="muted">The event gets its verdict once the edited schemas load.</p>
        )}
        {text.trim() && !error && data?.verdict && <Verdict producer={producer} verdict={data.verdict} />}
      </div>
      {error && !isSchemaBroken && <Failure error={error} />}
    </section>
  );
}

function Verdict({ producer, verdict }: { producer: string; verdict: EventVerdict }) {
  const { isAccepted, topics, errorType = '', policy, errors, schemaFile } = verdict;
  if (isAccepted)
    return (
      <div class="notice good">
        <strong>Accepted</strong>
        <p>
          It meets <Text>{schemaFile ?? 'its schema'}</Text>, and would go to {topics.join(', ')}.
        </p>
      </div>
    );
  return (
    <div class="notice bad">
      <strong>
        Rejected as <Text>{errorType}</Text>
        {policy && `, by the policy ${policy}`}
      </strong>
      <BrokenRules errors={errors} producer={producer} />
    </div>
  );
}
