import { isMap, isNode, isScalar, isSeq, LineCounter, parseAllDocuments, type Scalar, visit } from 'yaml';
import { messageOf } from '../../telemetry/log.ts';
import { toUtf8 } from '../../validation/json/encoding.ts';
import { readJsonFile } from '../../validation/json/json-file.ts';
import { lineAt } from '../../validation/json/syntax.ts';
import { bytesOf, type Content } from '../../validation/schema-folder.ts';
import { ConfigError } from '../config-error.ts';
import { Place } from './place.ts';

export function readJsonDocument(file: string, content: Content): Place {
  const { text, value } = blamingFile(file, () => readJsonFile(bytesOf(content)));
  return new Place(value, { file, lineAt: (path) => lineAt(text, path) });
}

/** Empty documents are left out. */
export function readYamlDocuments(file: string, content: Content): Place[] {
  const text = blamingFile(file, () => toUtf8(bytesOf(content)).toString().replace(/\r\n?/g, '\n'));
  const lineCounter = new LineCounter();
  // Pretty errors would quote the lines around a mistake, passwords included.
  const documents = parseAllDocuments(text, { lineCounter, prettyErrors: false, merge: true });

  return documents.flatMap((document) => {
    const [problem] = [...document.errors, ...document.warnings];
    if (problem) {
      const { line } = lineCounter.linePos(problem.pos[0]);
      throw new ConfigError(`${file}:${line}: not valid YAML: ${withoutQuotedText(problem.message)}`, file);
    }
    visit(document, { Scalar: (_, scalar) => keepSpelling(scalar) });
    const value: unknown = blamingFile(file, () => document.toJS());
    const lineOf = (path: readonly PropertyKey[]): number =>
      lineCounter.linePos(offsetAt(document.contents, path)).line;
    return value === null ? [] : [new Place(value, { file, lineAt: lineOf })];
  });
}

/** `1.0` and `007` stay text, which a numeric field takes as well, or a text field would lose their zeros. */
function keepSpelling(scalar: Scalar): void {
  if (typeof scalar.value === 'number' && String(scalar.value) !== scalar.source)
    scalar.value = scalar.source;
}

/** Where the field's name stands, or its nearest ancestor's if it is missing. */
function offsetAt(root: unknown, path: readonly PropertyKey[]): number {
  let node = root;
  let marker = root;
  for (const step of path) {
    const pair = isMap(node)
      ? node.items.find(({ key }) => isScalar(key) && String(key.value) === step)
      : undefined;
    node = isSeq(node) ? node.items[Number(step)] : pair?.value;
    marker = pair?.key ?? node ?? marker;
  }
  return (isNode(marker) && marker.range?.[0]) || 0;
}

/** An unquoted password that begins with `!` or `*` is read as a tag or an alias, and quoted after a colon. */
function withoutQuotedText(message: string): string {
  return message.replace(/^((?:Unresolved|Could not resolve|Unexpected|Block scalar header)[^:]*):.*/s, '$1');
}

function blamingFile<T>(file: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw new ConfigError(`${file}: ${withoutQuotedText(messageOf(error))}`, file);
  }
}
