import { beginsLikeJson } from '../json/encoding.ts';
import { readJsonFile } from '../json/json-file.ts';
import { lineAt } from '../json/syntax.ts';
import { yamlDocumentsIn } from '../yaml/yaml-documents.ts';
import { extensionOf } from './file-names.ts';

/** A few lines of YAML aliases can stand for any number of values. */
const MAX_YAML_VALUES = 1_000_000;
const MAX_YAML_ALIASES = 10_000;
const MAX_YAML_DEPTH = 500;

export interface SchemaText {
  readonly schema: unknown;
  lineAt(path: readonly PropertyKey[]): number;
}

/** A file with no extension is JSON if it begins like JSON, and YAML otherwise. */
export function readSchemaText(file: string, bytes: Buffer): SchemaText {
  const extension = extensionOf(file);
  if (extension === '.json' || (extension === '' && beginsLikeJson(bytes))) {
    const { json, value } = readJsonFile(bytes);
    return { schema: value, lineAt: (path) => lineAt(json, path) };
  }
  const [first, second] = [...yamlDocumentsIn(bytes)].flatMap(({ document, lineAt }) => {
    const value: unknown = document.toJS({ maxAliasCount: MAX_YAML_ALIASES });
    return value === null ? [] : { schema: withoutAliases(value), lineAt };
  });
  if (second)
    throw new Error(`a second YAML document begins at line ${second.lineAt([])}; a file holds one schema`);
  if (!first) throw new Error('the file is empty');
  return first;
}

/** Copies a value so that each YAML alias gets objects of its own, since subschemas are told apart by their objects. */
function withoutAliases(root: unknown): unknown {
  let count = 0;
  const copy = (value: unknown, depth: number): unknown => {
    if (++count > MAX_YAML_VALUES)
      throw new Error(`its YAML aliases stand for more than ${MAX_YAML_VALUES} values`);
    if (depth > MAX_YAML_DEPTH)
      throw new Error('a YAML alias stands inside its own anchor; use $ref for that');
    if (typeof value !== 'object' || value === null) return value;
    if (Array.isArray(value)) return value.map((item) => copy(item, depth + 1));
    if (value instanceof Date) return value.toISOString();
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, copy(item, depth + 1)]));
  };
  return copy(root, 0);
}
