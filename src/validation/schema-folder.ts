import { isDeepStrictEqual } from 'node:util';
import type { KeywordDefinition } from 'ajv';
import { messageOf } from '../telemetry/log.ts';
import { groupBy } from '../work/group-by.ts';
import type { Steps } from '../work/steps.ts';
import { isJsonObject, ownValue, splitPointer } from './json/values.ts';
import { SchemaCompiler } from './schema/compiler.ts';
import { draftName, draftOf } from './schema/drafts.ts';
import { byPreference, extensionOf, stemOf } from './schema/file-names.ts';
import { FORMATS } from './schema/formats.ts';
import { igluUriOf } from './schema/iglu.ts';
import { link } from './schema/linker.ts';
import { findIgnoredKeywords } from './schema/lint.ts';
import { checkAgainstMetaSchema } from './schema/meta-check.ts';
import { SchemaFile } from './schema/schema-file.ts';
import { type Located, SchemaIndex } from './schema/schema-index.ts';
import { readSchemaText, type SchemaText } from './schema/schema-text.ts';
import { activeKeyword, type Dialect, KEYWORDS } from './schema/vocabulary.ts';

/** A file's bytes, or why they could not be read. */
export type Content = Buffer | { readonly problem: string };

export interface SchemaOptions {
  readonly keywords: readonly KeywordDefinition[];
  /** Whether `format` is checked in 2019-09 and 2020-12 too, where the drafts make it a mere annotation. */
  readonly assertFormats: boolean;
}

export interface SchemaNotice {
  readonly level: 'warning' | 'error';
  readonly file: string;
  readonly message: string;
  /** True for an error if an earlier version of the file is used in its place. */
  readonly usesLastGood?: boolean;
}

interface ParsedFile {
  readonly bytes: Buffer;
  readonly schema: unknown;
  readonly warnings: readonly string[];
}

export interface CompiledFolder {
  readonly options: SchemaOptions;
  readonly parsed: ReadonlyMap<string, ParsedFile>;
  readonly files: ReadonlyMap<string, SchemaFile>;
  /** The errors and warnings that are known so far. A file that is not yet checked can still turn out to be broken. */
  readonly notices: readonly SchemaNotice[];
}

/**
 * Loads a folder's schemas, and takes over from `previous` what has not changed. A file that is broken, or refers to
 * one that is, keeps its last good version; without one it rejects everything. The rest work.
 *
 * With `isLazy`, files are compiled when they are first used. One that replaces an earlier version is checked at once
 * all the same, since the earlier one has to stay if the new one is broken.
 */
export function* compileFolder(
  sources: ReadonlyMap<string, Content>,
  options: SchemaOptions,
  previous?: CompiledFolder,
  isLazy = false,
): Steps<CompiledFolder> {
  const dialect = dialectOf(options);
  const reusable = previous?.options === options ? previous : undefined;
  const index = new SchemaIndex();
  const parsed = new Map<string, ParsedFile>();
  const compiler = new SchemaCompiler(options.keywords);
  const files = new Map<string, SchemaFile>();
  const warnings: SchemaNotice[] = [];
  /** The files whose newest version is not the one in use, each with what is wrong with the newest. */
  const setAside = new Map<string, string>();
  const fallBack = (file: string, problem: string, ids: readonly string[]): void => {
    setAside.set(file, problem);
    files.set(file, previous?.files.get(file) ?? SchemaFile.broken(problem, compiler, ids));
  };

  const roots: Located[] = [];
  for (const [file, content] of sources) {
    let schema: unknown;
    try {
      const bytes = bytesOf(content);
      const earlier = reusable?.parsed.get(file);
      const source = earlier?.bytes.equals(bytes) ? earlier : readSchemaText(file, bytes);
      schema = source.schema;
      if ('lineAt' in source) checkAgainstDraft(schema, extensionOf(file).startsWith('.y'));
      const subschemas = index.add(file, schema);
      const own = 'lineAt' in source ? lint(subschemas, source, dialect) : source.warnings;
      roots.push(subschemas[0]);
      parsed.set(file, { bytes, schema, warnings: own });
      for (const message of own) warnings.push({ level: 'warning', file, message });
    } catch (error) {
      fallBack(file, messageOf(error), schema === undefined ? salvagedIdsIn(content) : idsOf(schema));
    }
    yield;
  }

  warnings.push(...hiddenNamesakes(parsed));

  for (const root of roots) {
    const identity = {
      isLibrary: isLibrary(root, dialect),
      isForeign: isForeign(root, dialect),
      ids: idsOf(root.schema),
    };
    const fresh = new SchemaFile(identity, linkerOf(root, index, dialect), compiler);
    const earlier = previous?.files.get(root.file);
    const isSame = reusable && earlier && fresh.takeOver(earlier);
    if (!isLazy) fresh.compile();
    else if (earlier && !isSame) fresh.check();
    if (fresh.problem === undefined) files.set(root.file, fresh);
    else fallBack(root.file, fresh.problem, identity.ids);
    yield;
  }
  return folderOf({ options, parsed, files }, warnings, setAside);
}

// The next three functions stand alone, so that the closures they return do not keep the earlier folder in memory.

function dialectOf({ keywords, assertFormats }: SchemaOptions): Dialect {
  return {
    customKeywords: new Set(keywords.flatMap(({ keyword }) => keyword)),
    assertsFormat: (format, draft) => Object.hasOwn(FORMATS, String(format)) && (draft <= 7 || assertFormats),
  };
}

function linkerOf(root: Located, index: SchemaIndex, dialect: Dialect): () => ReturnType<typeof link> {
  return () => link(root, index, dialect);
}

function folderOf(
  folder: Omit<CompiledFolder, 'notices'>,
  warnings: readonly SchemaNotice[],
  setAside: ReadonlyMap<string, string>,
): CompiledFolder {
  return {
    ...folder,
    get notices() {
      const errors = [...folder.files].flatMap(([file, { problem }]): SchemaNotice[] => {
        const message = setAside.get(file) ?? problem;
        return message === undefined
          ? []
          : [{ level: 'error', file, message, usesLastGood: problem === undefined }];
      });
      return [...warnings, ...errors];
    },
  };
}

export function bytesOf(content: Content): Buffer {
  if (Buffer.isBuffer(content)) return content;
  throw new Error(content.problem);
}

function checkAgainstDraft(schema: unknown, isYaml: boolean): void {
  const violation = checkAgainstMetaSchema(schema);
  if (!violation) return;
  const { dataPath, notification, params } = violation;
  const allowed = Array.isArray(params.allowedValues) ? ` (${params.allowedValues.join(', ')})` : '';
  const needsQuotes = isYaml && /\.(\$ref|type)(\[\d+\])?$/.test(dataPath);
  const hint = needsQuotes ? '. In YAML, null and a text that begins with # need quotes' : '';
  throw new Error(
    `not a valid ${draftName(draftOf(schema))} schema: ${dataPath || 'it'} ${notification}${allowed}${hint}`,
  );
}

/** Lists a file's warnings. Each is given once, at the first line where it applies. */
function lint(subschemas: readonly Located[], { lineAt }: SchemaText, dialect: Dialect): string[] {
  const lines = new Map<string, number>();
  for (const subschema of subschemas) {
    for (const [keyword, reason] of findIgnoredKeywords(subschema, dialect)) {
      if (!lines.has(reason)) lines.set(reason, lineAt([...splitPointer(subschema.pointer), keyword]));
    }
  }
  return [...lines].map(([reason, line]) => `line ${line}: ${reason}`);
}

/** Warns of files whose names differ only in the extension, unless they say the same. */
function* hiddenNamesakes(parsed: ReadonlyMap<string, ParsedFile>): Generator<SchemaNotice> {
  for (const files of groupBy(parsed.keys(), stemOf).values()) {
    const [used, ...others] = files.sort(byPreference) as [string, ...string[]];
    for (const file of others)
      if (!isDeepStrictEqual(parsed.get(file)?.schema, parsed.get(used)?.schema))
        yield { level: 'warning', file, message: `differs from ${used}, which events get in its place` };
  }
}

function idsOf(schema: unknown): string[] {
  const ids = [ownValue(schema, '$id') ?? ownValue(schema, 'id'), igluUriOf(schema)];
  return ids.filter((id) => typeof id === 'string');
}

/**
 * Digs the `$id` out of a file that does not parse. Events that name this id must wait for the file to be mended, and
 * not count as unknown.
 */
function salvagedIdsIn(content: Content): string[] {
  const text = Buffer.isBuffer(content) ? content.toString() : '';
  return /\$id["']?\s{0,9}:\s{0,9}["']?([^"'\s,]+)/.exec(text)?.slice(1) ?? [];
}

function isLibrary({ schema, draft }: Located, dialect: Dialect): boolean {
  if (!isJsonObject(schema) || Object.keys(schema.definitions ?? schema.$defs ?? {}).length === 0)
    return false;
  return !Object.keys(schema).some((name) => name !== 'type' && activeKeyword(draft, name, dialect));
}

function isForeign({ schema, draft }: Located, dialect: Dialect): boolean {
  if (!isJsonObject(schema)) return false;
  if ((ownValue(schema.self, 'format') ?? 'jsonschema') !== 'jsonschema') return true;
  const names = Object.keys(schema).filter((name) => !name.startsWith('x-'));
  const checksNothing = !names.some((name) => activeKeyword(draft, name, dialect));
  return checksNothing && !('$schema' in schema) && names.some((name) => !KEYWORDS.has(name));
}
