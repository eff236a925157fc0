import { useEffect } from 'preact/hooks';
import type { DraftCheck, SchemaSource, SchemaSummary } from '../../../admin/console/schema-routes.ts';
import type { ProducerSummary } from '../../../admin/console/status.ts';
import { ApiError, call, producerPath } from '../../api.ts';
import { toQuery } from '../../location.ts';
import { Editor } from '../../parts/editor.tsx';
import { Failure, Loading, Notes } from '../../parts/states.tsx';
import { Text } from '../../parts/text.tsx';
import { type Outcome, useAction } from '../../requests.ts';
import { useStore } from '../../store.ts';
import { editsByFolder, setEdit, withPlainLineEnds } from './workbench.ts';

const STARTERS = {
  json: '{\n  "$schema": "http://json-schema.org/draft-07/schema#",\n  "type": "object",\n  "required": [],\n  "properties": {}\n}\n',
  yaml: '$schema: "http://json-schema.org/draft-07/schema#"\ntype: object\nrequired: []\nproperties: {}\n',
};

interface SchemaEditorProps {
  readonly producer: ProducerSummary;
  readonly file: string;
  /** The file as the gateway knows it. Undefined for a new file. */
  readonly stored: SchemaSummary | undefined;
  readonly line: number | undefined;
  readonly loadedAt: string | null;
  readonly check: Outcome<DraftCheck>;
}

export function SchemaEditor({
  producer: { name, folder },
  file,
  stored,
  line,
  loadedAt,
  check,
}: SchemaEditorProps) {
  const edits = useStore(editsByFolder)[folder] ?? {};
  const edit = Object.hasOwn(edits, file) ? edits[file] : undefined;
  const { data: source, error, run } = useAction<SchemaSource>();
  const isNew = !stored;

  // `loadedAt` is a dependency, so that the file is fetched again whenever the gateway loads a new configuration.
  useEffect(() => {
    if (!isNew)
      void run((signal) => call(producerPath(name, `schema${toQuery({ file })}`), { signal }), true);
  }, [name, file, isNew, loadedAt, run]);

  const original = source && !isNew ? withPlainLineEnds(source.text) : null;
  const isYaml =
    /\.ya?ml$/i.test(file) || (original !== null && !/\.json$/i.test(file) && !/^\s*[{[]/.test(original));
  const language = isYaml ? 'yaml' : 'json';
  const text = edit?.text ?? original ?? STARTERS[language];

  // Once the stored file equals the edited text, the edit has been published and is discarded.
  useEffect(() => {
    if (edit && edit.text === original) setEdit(folder, file, undefined);
  }, [edit, original, folder, file]);

  const change = (changed: string): void =>
    setEdit(folder, file, { text: changed, original: edit ? edit.original : original });
  const download = (): void => {
    const withOwnLineEnds = source?.text.includes('\r\n') ? text.replaceAll('\n', '\r\n') : text;
    const href = URL.createObjectURL(new Blob([withOwnLineEnds], { type: 'application/octet-stream' }));
    Object.assign(document.createElement('a'), { href, download: file.split('/').at(-1) }).click();
    setTimeout(() => URL.revokeObjectURL(href));
  };
  const isReady = isNew || source !== undefined;

  return (
    <section class="card stack" aria-label="Schema">
      <div class="row spread">
        <h2>
          <Text>{file}</Text>
        </h2>
        <div class="row">
          {edit && (
            <button type="button" onClick={() => setEdit(folder, file, undefined)}>
              Discard changes
            </button>
          )}
          <button type="button" class={edit ? 'primary' : undefined} disabled={!isReady} onClick={download}>
            Download
          </button>
        </div>
      </div>
      {error && !isNew && <Failure error={error} />}
      {!isReady && !error && <Loading>Reading the schema…</Loading>}
      {stored?.problem && !edit && (
        <Failure title="This file does not load" error={new Error(stored.problem)} />
      )}
      {edit && original !== null && edit.original !== original && edit.text !== original && (
        <p class="notice warn">
          The file in force has changed since this edit began. Discard the changes to see it.
        </p>
      )}
      {isReady && <Editor label="Schema" language={language} text={text} line={line} onChange={change} />}
      {check.error instanceof ApiError && check.error.code === 'malformedBody' && (
        <Failure title="An edited schema does not load" error={check.error} />
      )}
      {!check.error && <Notes notes={check.data?.warnings ?? []} />}
      <p class="muted small">
        {isNew && !edit && 'The folder has no such file. Edit this starter to try it. '}
        To put an edit in force, download it and save it as{' '}
        <code>
          <Text>{`${folder}/event-schemas/${file}`}</Text>
        </code>{' '}
        in your schemas folder or bucket.
      </p>
    </section>
  );
}
