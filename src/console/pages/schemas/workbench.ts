/** Holds the schema editor's unsaved edits and pasted events. Edits stay in this browser tab. */
import { Store } from '../../store.ts';

export interface Edit {
  readonly text: string;
  /** The file as it was when the editing began. Null for a new file. */
  readonly original: string | null;
}

/** The edits, by schema folder and then by file. Producers that share a folder also share its edits. */
export const editsByFolder = new Store<Readonly<Record<string, Readonly<Record<string, Edit>>>>>(
  {},
  'eventproxy-edits',
);

/**
 * The event that was pasted for each producer. Events can hold personal data, so they are kept out of the browser's
 * storage.
 */
export const pastedEvents = new Store<ReadonlyMap<string, string>>(new Map());

/** Stores a file's edit, or discards the edit if `edit` is undefined. */
export function setEdit(folder: string, file: string, edit: Edit | undefined): void {
  const others = Object.entries(editsByFolder.value[folder] ?? {}).filter(([name]) => name !== file);
  editsByFolder.set({
    ...editsByFolder.value,
    [folder]: Object.fromEntries(edit ? [...others, [file, edit]] : others),
  });
}

export function pasteEvent(producer: string, text: string): void {
  pastedEvents.set(new Map(pastedEvents.value).set(producer, withPlainLineEnds(text)));
}

/**
 * The editor turns every line end into `\n`. A stored file needs the same change before it is compared with the
 * editor's text.
 */
export function withPlainLineEnds(text: string): string {
  return text.replace(/\r\n?/g, '\n');
}
