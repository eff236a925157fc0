import { useState } from 'preact/hooks';
import { parse } from 'yaml';
import type { Upserted } from '../../../admin/resource-store.ts';
import { call } from '../../api.ts';
import { Editor } from '../../parts/editor.tsx';
import { Failure, Loading, Notes } from '../../parts/states.tsx';
import { useAction } from '../../requests.ts';

const OUTCOMES: Readonly<Record<Upserted['upsertResult'], { dryRun: string; applied: string }>> = {
  CREATED: { dryRun: 'It would be created', applied: 'It is created on every instance' },
  UPDATED: {
    dryRun: 'It would replace the one of this name and scope',
    applied: 'It is updated on every instance',
  },
  NOT_CHANGED: { dryRun: 'Nothing would change', applied: 'Nothing has changed' },
};

interface ResourceEditorProps {
  /** The resource's text as it was when the editor was opened. */
  readonly saved: string;
  /** Fetches the resource's present text, to notice a change by somebody else. Undefined for a new resource. */
  readonly readAgain: (() => Promise<string>) | undefined;
  onApplied(): void;
}

/** Edits a resource as text. The text can be applied only after a dry run of that same text. */
export function ResourceEditor({ saved, readAgain, onApplied }: ResourceEditorProps) {
  const [text, setText] = useState(saved);
  const { data, error, isLoading, run, reset } = useAction<Upserted & { isDryRun: boolean }>();
  const mayApply = data?.isDryRun && data.upsertResult !== 'NOT_CHANGED';

  const put = async (isDryRun: boolean): Promise<void> => {
    const result = await run(async () => {
      if (readAgain && (await readAgain()) !== saved)
        throw new Error(
          'somebody else has changed it since it was opened. Copy your text, close it and open it again',
        );
      const upserted = await call<Upserted>(`${routeFor(text)}?dryMode=${isDryRun}`, {
        method: 'PUT',
        body: text,
      });
      return { ...upserted, isDryRun };
    });
    if (result && !isDryRun) onApplied();
  };

  return (
    <>
      <Editor
        label="Resource"
        language="yaml"
        text={text}
        onChange={(changed) => {
          setText(changed);
          reset();
        }}
      />
      {text.includes('[redacted]') && (
        <p class="notice warn">
          Secrets are never shown. Before applying, replace each <code>[redacted]</code> with the secret, or
          with a <code>{'${VARIABLE}'}</code>.
        </p>
      )}
      <div class="row">
        <button type="button" onClick={() => put(true)}>
          Dry run
        </button>
        <button
          type="button"
          class="primary"
          aria-disabled={!mayApply}
          onClick={() => mayApply && put(false)}
        >
          Apply
        </button>
        {!data && <span class="muted small">A dry run comes first.</span>}
      </div>
      {isLoading && <Loading>Checking it against the whole configuration…</Loading>}
      {error && <Failure error={error} title="It cannot be applied" />}
      <div role="status">
        {data && (
          <div class={data.warnings ? 'notice warn' : 'notice good'}>
            <strong>{OUTCOMES[data.upsertResult][data.isDryRun ? 'dryRun' : 'applied']}</strong>
            <Notes notes={data.warnings ?? []} />
          </div>
        )}
      </div>
    </>
  );
}

/** Finds the admin API's route for the document's kind, such as `service-account` for `GatewayServiceAccount`. */
function routeFor(text: string): string {
  const { kind = 'Interceptor' } = parse(text, { logLevel: 'error' }) ?? {};
  const route = String(kind)
    .replace(/^Gateway/, '')
    .replace(/(?<=.)[A-Z]/g, '-$&');
  return encodeURIComponent(route.toLowerCase());
}
