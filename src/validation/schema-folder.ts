import type { KeywordDefinition } from 'ajv';
import { messageOf } from '../telemetry/log.ts';
import { failure } from './failure.ts';
import { readJsonFile } from './json/json-file.ts';
import { lineAt } from './json/syntax.ts';
import { isJsonObject, splitPointer } from './json/values.ts';
import { SchemaCompiler, type Validator } from './schema/compiler.ts';
import { draftName, draftOf } from './schema/drafts.ts';
import { FORMATS } from './schema/formats.ts';
import { findIgnoredKeywords } from './schema/lint.ts';
import { checkAgainstMetaSchema } from './schema/meta-check.ts';
import { type Located, SchemaIndex } from './schema/schema-index.ts';
import { activeKeyword, type Dialect } from './schema/vocabulary.ts';

export interface SchemaOptions {
  readonly keywords: readonly KeywordDefinition[];
  /** Whether `format` is checked in 2019-09 and 2020-12 too, where the drafts make it a mere annotation. */
  readonly assertFormats: boolean;
}

export interface SchemaNotice {
  readonly level: 'warning' | 'error';
  readonly file: string;
  readonly message: string;
}

export interface CompiledFile {
  readonly validate: Validator;
  /** Holds only definitions for other files, and so would accept anything. */
  readonly isLibrary: boolean;
}

export interface CompiledFolder {
  readonly files: ReadonlyMap<string, CompiledFile>;
  readonly notices: readonly SchemaNotice[];
}

const BROKEN_SCHEMA = failure('brokenSchema', 'its schema could not be loaded; the gateway log says why');

/** Compiles each file. One that is broken rejects everything, as do those that refer to it; the rest work. */
export function compileFolder(sources: ReadonlyMap<string, Buffer>, options: SchemaOptions): CompiledFolder {
  const dialect: Dialect = {
    customKeywords: new Set(options.keywords.flatMap(({ keyword }) => keyword)),
    assertsFormat: (format, draft) =>
      Object.hasOwn(FORMATS, String(format)) && (draft <= 7 || options.assertFormats),
  };
  const index = new SchemaIndex();
  const files = new Map<string, CompiledFile>();
  const notices: SchemaNotice[] = [];
  const attempt = (file: string, step: () => void): void => {
    try {
      step();
    } catch (error) {
      notices.push({ level: 'error', file, message: messageOf(error) });
      files.set(file, { validate: () => BROKEN_SCHEMA, isLibrary: false });
    }
  };

  const roots: Located[] = [];
  for (const [file, bytes] of sources) {
    attempt(file, () => {
      const { text, value } = readJsonFile(bytes);
      assertFollowsDraft(value);
      const subschemas = index.add(file, value);
      roots.push(subschemas[0]);
      for (const message of lint(subschemas, text, dialect))
        notices.push({ level: 'warning', file, message });
    });
  }

  const compiler = new SchemaCompiler(index, dialect, options.keywords);
  for (const root of roots) {
    attempt(root.file, () =>
      files.set(root.file, { validate: compiler.compile(root), isLibrary: isLibrary(root, dialect) }),
    );
  }
  return { files, notices };
}

function assertFollowsDraft(schema: unknown): void {
  const violation = checkAgainstMetaSchema(schema);
  if (!violation) return;
  const { dataPath, notification, params } = violation;
  const allowed = Array.isArray(params.allowedValues) ? ` (${params.allowedValues.join(', ')})` : '';
  throw new Error(
    `not a valid ${draftName(draftOf(schema))} schema: ${dataPath || 'it'} ${notification}${allowed}`,
  );
}

/** Each warning once per file, at its first line. */
function lint(subschemas: readonly Located[], text: string, dialect: Dialect): string[] {
  const lines = new Map<string, number>();
  for (const subschema of subschemas) {
    for (const [keyword, reason] of findIgnoredKeywords(subschema, dialect)) {
      if (!lines.has(reason)) lines.set(reason, lineAt(text, [...splitPointer(subschema.pointer), keyword]));
    }
  }
  return [...lines].map(([reason, line]) => `line ${line}: ${reason}`);
}

function isLibrary({ schema, draft }: Located, dialect: Dialect): boolean {
  if (!isJsonObject(schema) || !(schema.definitions || schema.$defs)) return false;
  return !Object.keys(schema).some((name) => name !== 'type' && activeKeyword(draft, name, dialect));
}
