import { useEffect, useRef } from 'preact/hooks';
import { stringify } from 'yaml';
import type { ResourceSummary } from '../../../admin/console/configuration-routes.ts';
import { call } from '../../api.ts';
import { isRepeatedClick } from '../../parts/controls.tsx';
import { Editor } from '../../parts/editor.tsx';
import { Failure, Loading } from '../../parts/states.tsx';
import { Text } from '../../parts/text.tsx';
import { useAction, useRequest } from '../../requests.ts';
import { ResourceEditor } from './resource-editor.tsx';

const STARTER = `kind: Policy
metadata:
  name: orders-are-json
spec:
  type: validate
  topic: orders
  config:
    value:
      format: json
`;

interface ResourcePanelProps {
  /** Undefined while a new resource is being written. */
  readonly resource: ResourceSummary | undefined;
  readonly closeLink: string;
  onApplied(): void;
  onDeleted(): void;
}

export function ResourcePanel({ resource, closeLink, onApplied, onDeleted }: ResourcePanelProps) {
  const path = resource?.path;
  const read = async (signal?: AbortSignal): Promise<string> =>
    path ? stringify(await call(path, { signal }), { lineWidth: 0 }) : STARTER;
  const { data: text, error, reload } = useRequest(path ?? '', read);
  const heading = useRef<HTMLHeadingElement>(null);
  useEffect(() => heading.current?.focus(), []);
  const whyReadOnly = resource && whyNotEditable(resource);

  return (
    <section class="card stack panel" aria-label="Resource">
      <div class="row spread">
        <h2 ref={heading} tabIndex={-1}>
          <Text>{resource ? `${resource.kind} ${resource.name}` : 'New resource'}</Text>
        </h2>
        <a href={closeLink}>Close</a>
      </div>
      {whyReadOnly && (
        <p class="muted">
          <Text>{whyReadOnly}</Text>
        </p>
      )}
      {error && <Failure error={error} retry={reload} />}
      {!text && !error && <Loading>Reading the resource…</Loading>}
      {text && whyReadOnly && <Editor label="Resource" language="yaml" text={text} />}
      {text && !whyReadOnly && (
        <ResourceEditor
          saved={text}
          readAgain={resource && read}
          onApplied={() => {
            if (resource) reload();
            onApplied();
          }}
        />
      )}
      {resource && !resource.source && resource.kind !== 'ConcentratedTopic' && (
        <Deletion resource={resource} onDeleted={onDeleted} />
      )}
    </section>
  );
}

function whyNotEditable({ source, isOverridden, isKeptByGateway }: ResourceSummary): string | undefined {
  if (source) return `It comes from ${source}, so change it there.`;
  if (isOverridden)
    return 'A file has one of the same name, which is in force and is shown here. The applied one can only be deleted.';
  return isKeptByGateway
    ? 'The gateway keeps this itself. It changes with its topic, through a Kafka client or a cut-over.'
    : undefined;
}

/**
 * The button that deletes a resource. The first press is a dry run, which tells whether the rest of the configuration
 * can do without the resource.
 */
function Deletion({ resource: { path, name }, onDeleted }: { resource: ResourceSummary; onDeleted(): void }) {
  const { data: mayBeDeleted, error, isLoading, run, reset } = useAction<boolean>();
  const press = async (): Promise<void> => {
    const isDryRun = !mayBeDeleted;
    const isDone = await run(() =>
      call(`${path}&dryMode=${isDryRun}`, { method: 'DELETE' }).then(() => true),
    );
    if (isDone && !isDryRun) onDeleted();
  };
  return (
    <div class="stack below">
      <div class="row">
        <button
          type="button"
          class={mayBeDeleted ? 'danger primary' : 'danger'}
          aria-busy={isLoading}
          onClick={(event) => isLoading || isRepeatedClick(event) || press()}
        >
          {mayBeDeleted ? 'Delete it on every instance' : 'Delete…'}
        </button>
        {mayBeDeleted && (
          <button type="button" onClick={reset}>
            Keep it
          </button>
        )}
        <span class="muted" role="status">
          {mayBeDeleted && <Text>{`The dry run passed: ${name} can be deleted.`}</Text>}
        </span>
      </div>
      {error && <Failure error={error} title="It cannot be deleted" />}
    </div>
  );
}
