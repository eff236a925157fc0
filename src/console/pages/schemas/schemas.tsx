import { useState } from 'preact/hooks';
import type { SchemaSummary } from '../../../admin/console/schema-routes.ts';
import type { ProducerSummary } from '../../../admin/console/status.ts';
import { call, producerPath } from '../../api.ts';
import { goTo, linkTo } from '../../location.ts';
import { Badge, matches, Search, Select, usePaged } from '../../parts/controls.tsx';
import { PageHead, type PageProps } from '../../parts/page.tsx';
import { Empty, Failure, Loading } from '../../parts/states.tsx';
import { Text } from '../../parts/text.tsx';
import { useRequest } from '../../requests.ts';
import { useStore } from '../../store.ts';
import { SchemaEditor } from './schema-editor.tsx';
import { TrialPanel } from './trial-panel.tsx';
import { useDraftCheck, VerdictPanel } from './verdict-panel.tsx';
import { editsByFolder } from './workbench.ts';

const FILES_PER_PAGE = 40;
const SEARCH_FROM_FILES = 10;

export function SchemasPage({ status, params }: PageProps) {
  const name = params.producer ?? status.producers[0]?.name;
  const producer = status.producers.find((each) => each.name === name);
  return (
    <>
      <PageHead
        title="Schemas"
        lead="Edit a schema, try it on real events, and download it. Nothing here changes the gateway."
      >
        {status.producers.length > 0 && (
          <Select
            label="Producer"
            value={name}
            options={status.producers.map((each) => each.name)}
            onChange={(chosen) => goTo('schemas', { producer: chosen })}
          />
        )}
      </PageHead>
      {producer ? (
        <Workbench key={name} producer={producer} status={status} params={params} />
      ) : (
        <Empty title={name ? 'There is no producer of that name' : 'There are no producers'}>
          {name
            ? 'Choose one from the list above.'
            : 'Schemas belong to a producer. Add one to event-proxy-config.json.'}
        </Empty>
      )}
    </>
  );
}

function Workbench({ producer, status, params }: PageProps & { producer: ProducerSummary }) {
  const { name, folder } = producer;
  const path = producerPath(name, 'schemas');
  const listing = useRequest(path, (signal) => call<SchemaSummary[]>(path, { signal }), 5000);
  const edits = useStore(editsByFolder)[folder] ?? {};
  const texts = Object.fromEntries(Object.entries(edits).map(([file, { text }]) => [file, text]));
  const check = useDraftCheck(name, texts, status.loadedAt);

  if (!listing.data)
    return listing.error ? (
      <Failure error={listing.error} retry={listing.reload} />
    ) : (
      <Loading>Listing the schemas…</Loading>
    );
  const stored = listing.data;
  const file = params.file ?? (stored.find(({ isLibrary }) => !isLibrary) ?? stored[0])?.file ?? '';
  const newFiles = [...new Set([...Object.keys(edits), file])].filter(
    (each) => !stored.some((schema) => schema.file === each),
  );
  const others = status.producers
    .filter((each) => each.folder === folder && each !== producer)
    .map((each) => each.name);

  return (
    <div class="workbench">
      <FileList
        producer={name}
        files={[...newFiles.map((each) => ({ file: each, isLibrary: false })), ...stored]}
        current={file}
        stateOf={(each) =>
          newFiles.includes(each) ? 'new' : Object.hasOwn(edits, each) ? 'edited' : undefined
        }
      />
      <div class="stack wide">
        <div class="columns editors">
          <SchemaEditor
            key={file}
            producer={producer}
            file={file}
            stored={stored.find((schema) => schema.file === file)}
            line={Number(params.line) || undefined}
            loadedAt={status.loadedAt}
            check={check}
          />
          <VerdictPanel producer={name} check={check} />
        </div>
        <TrialPanel
          producer={name}
          schemas={texts}
          sharedWith={others}
          params={{ ...params, producer: name }}
        />
      </div>
    </div>
  );
}

interface FileListProps {
  readonly producer: string;
  readonly files: readonly SchemaSummary[];
  readonly current: string;
  stateOf(file: string): 'new' | 'edited' | undefined;
}

function FileList({ producer, files, current, stateOf }: FileListProps) {
  const [search, setSearch] = useState<string | undefined>(undefined);
  const [shown, more] = usePaged(
    files.filter(({ file }) => matches(search, file)),
    FILES_PER_PAGE,
    'file',
  );
  const addFile = (event: Event): void => {
    event.preventDefault();
    const input = (event.currentTarget as HTMLFormElement).elements[0] as HTMLInputElement;
    goTo('schemas', { producer, file: input.value.trim() });
    input.value = '';
  };

  return (
    <div class="card files stack tight">
      {files.length > SEARCH_FROM_FILES && (
        <Search label="Find a schema" value={search} onChange={setSearch} />
      )}
      <nav aria-label="Schema files">
        {shown.map(({ file, problem }) => (
          <a
            key={file}
            href={linkTo('schemas', { producer, file })}
            aria-current={file === current ? 'true' : undefined}
          >
            <Text>{file}</Text>
            {problem && <Badge tone="bad">broken</Badge>}
            {stateOf(file) && <Badge tone="warn">{stateOf(file)}</Badge>}
          </a>
        ))}
      </nav>
      {shown.length === 0 && <p class="muted small">No file has that name. Clear the search.</p>}
      {more}
      <form class="row joined" onSubmit={addFile}>
        <input aria-label="Name of a new schema" placeholder="new_event-1.json" required />
        <button type="submit">Add</button>
      </form>
    </div>
  );
}
