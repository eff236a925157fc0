/**
 * Explains an event's verdict for a person to read. Each error gets the field at fault, and the lines of the schema
 * with the rule that was broken.
 */
import type { HttpProducer } from '../access/http-producer.ts';
import { folderOf, schemaPathOf } from '../config/snapshot/schema-files.ts';
import type { Snapshot } from '../config/snapshot/snapshot.ts';
import { judgeBatch } from '../intake/batch.ts';
import type { JudgedRecord } from '../intake/judged-record.ts';
import type { Eventually } from '../validation/eventually.ts';
import { excerpt, MAX_ERRORS, type Violation } from '../validation/failure.ts';
import { toUtf8 } from '../validation/json/encoding.ts';
import { ownValue, splitPointer } from '../validation/json/values.ts';
import { readSchemaText, type SchemaText } from '../validation/schema/schema-text.ts';
import { pathToField, toViolation } from './cause.ts';

const LINES_BEFORE = 3;
const LINES_AFTER = 4;

/** A few lines of a schema file, as the file is today. */
export interface RuleExcerpt {
  /** The file's path below `event-schemas/`. */
  readonly file: string;
  /**
   * `line` is the number of the line with the rule's keyword. `firstLine` is the number of the first entry of `lines`.
   */
  readonly line: number;
  readonly firstLine: number;
  readonly lines: readonly string[];
}

export interface ExplainedError extends Violation {
  /** The keys and indexes that lead to the field at fault, which may be one that the event lacks. */
  readonly path: readonly (string | number)[];
  /**
   * Absent if the error does not come from one of the producer's schema files, or if the file no longer has the rule.
   */
  readonly rule?: RuleExcerpt;
}

export interface EventVerdict {
  readonly isAccepted: boolean;
  /** The topics that the event would be written to. Empty if the event is rejected. */
  readonly topics: readonly string[];
  readonly errorType?: string;
  /** The name of the policy that rejects the event. Absent if the producer's own schemas reject it. */
  readonly policy?: string;
  readonly errors: readonly ExplainedError[];
  /** The path, below `event-schemas/`, of the schema that the event is checked against. */
  readonly schemaFile?: string;
}

interface Schemas {
  readonly snapshot: Snapshot;
  readonly producer: HttpProducer;
  /** The schema file that an error's `schemaPath` refers to, unless that path names another file. */
  readonly schemaFile: string | undefined;
}

/** Throws an UndecidedError if the event cannot be judged just now. */
export async function verdictOf(
  judge: () => Eventually<JudgedRecord>,
  schemas: Schemas,
): Promise<EventVerdict> {
  const { producer, schemaFile } = schemas;
  const [{ rejection, writes, copies }] = (await judgeBatch([judge], (task) => task())) as [JudgedRecord];
  if (!rejection)
    return {
      isAccepted: true,
      topics: [...writes, ...copies].map(({ topic }) => topic),
      errors: [],
      schemaFile,
    };
  const policy = rejection.policy === producer.principal.name ? undefined : rejection.policy;
  const { errorType, errors } = rejection.failure;
  const explained = explainErrors(errors, policy ? { ...schemas, schemaFile: undefined } : schemas);
  return { isAccepted: false, topics: [], errorType, policy, errors: explained, schemaFile };
}

export function explainErrors(
  errors: readonly object[],
  { snapshot, producer, schemaFile }: Schemas,
): ExplainedError[] {
  const { folder } = folderOf(snapshot, producer);
  const sources = new Map<string, SchemaSource | undefined>();
  return errors.slice(0, MAX_ERRORS).map((stored) => {
    const violation = toViolation(stored);
    const [, otherFile, pointer] = /^([^#]*)#(.+)$/s.exec(violation.schemaPath) ?? [];
    const file = schemaFile && (otherFile || schemaFile);
    if (file && !sources.has(file))
      sources.set(file, sourceOf(file, folder.contents.get(schemaPathOf(file))));
    const source = file && sources.get(file);
    const rule = source && pointer ? excerptAt(splitPointer(pointer), source) : undefined;
    return { ...violation, path: pathToField(violation), rule };
  });
}

interface SchemaSource extends SchemaText {
  readonly file: string;
  readonly lines: readonly string[];
}

/** Undefined for a file that is missing or broken. */
function sourceOf(file: string, content: unknown): SchemaSource | undefined {
  if (!Buffer.isBuffer(content)) return undefined;
  try {
    return { ...readSchemaText(file, content), file, lines: toUtf8(content).toString().split(/\r?\n/) };
  } catch {
    return undefined;
  }
}

function excerptAt(
  path: readonly string[],
  { file, schema, lines, lineAt }: SchemaSource,
): RuleExcerpt | undefined {
  if (path.reduce(ownValue, schema) === undefined) return undefined;
  const line = lineAt(path);
  const firstLine = Math.max(1, line - LINES_BEFORE);
  return { file, line, firstLine, lines: lines.slice(firstLine - 1, line + LINES_AFTER).map(excerpt) };
}
