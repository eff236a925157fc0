import type { EventLayout } from './event-layout.ts';
import {
  type Classifier,
  excerpt,
  type Failure,
  failure,
  formatDataPath,
  MISMATCH,
  UNKNOWN_EVENT,
} from './failure.ts';
import { FieldPath } from './json/field-path.ts';
import { isJsonObject, jsonTypeOf } from './json/values.ts';
import type { Validator } from './schema/compiler.ts';
import type { NamedSchema, SchemaNames } from './schema-names.ts';

const MAX_LISTED = 10;

/** A folder's schemas, for events of one layout: picks an event's schema, and checks the event against it. */
export class EventSchemas {
  /** The field that picks an event's schema. A producer's `errorEvents` are compared with this field too. */
  readonly schemaField: FieldPath;
  readonly versionField: FieldPath | undefined;
  /** An object by itself is an event if any of these paths leads to a value in it. */
  readonly eventPaths: FieldPath['paths'];
  readonly #dataField: FieldPath | undefined;
  readonly #onlySchema: NamedSchema | undefined;
  /** Without a `schemaField`, only the files at the top of the folder are for events. */
  readonly #picksByPath: boolean;
  /** The last schema found. Each event is looked up twice, and is often of the same kind as the one before. */
  #lastFound: { readonly name: string; readonly version: unknown; readonly schema: NamedSchema } | undefined;

  constructor(
    { schemaField, versionField, schema, dataField }: EventLayout,
    private readonly names: SchemaNames,
    private readonly classifier: Classifier | undefined,
  ) {
    if (schema && (schemaField || versionField))
      throw new Error('schema takes the place of schemaField and versionField; give one or the other');
    const version = versionField ?? (schemaField || schema ? undefined : 'schemaVersion');
    this.schemaField = new FieldPath(schemaField ?? 'name');
    this.versionField = version ? new FieldPath(version) : undefined;
    this.eventPaths = schema ? [[]] : this.schemaField.paths;
    this.#dataField = dataField ? new FieldPath(dataField) : undefined;
    this.#picksByPath = schemaField !== undefined;
    this.#onlySchema = schema ? usableAmong(names.calledBy(schema)) : undefined;
    if (schema && !this.#onlySchema)
      throw new Error(`there is no schema ${JSON.stringify(schema)}${whyUnusable(names.calledBy(schema))}`);
  }

  /** The name of the event's schema. There are few such names, so they are safe as a metric's label. */
  knownName(event: unknown): string | undefined {
    return this.#find(event)?.name;
  }

  /** The path of the event's schema, below `event-schemas/`. */
  fileOf(event: unknown): string | undefined {
    return this.#find(event)?.file;
  }

  readonly validate: Validator = (event, size) => {
    const found = this.#find(event);
    if (!found) return isJsonObject(event) ? this.#noSchemaFor(event) : notAnObject(event);
    const problem = this.#dataField
      ? validatePart(event, this.#dataField, found, size)
      : found.schema.validate(event, size);
    return this.classifier && problem?.summary === MISMATCH
      ? { classifier: this.classifier, ...problem }
      : problem;
  };

  /**
   * Whether a body with a list called `events` could be a single event. The caller has emptied that list. A batch may
   * well have a `name` too, so by default the rest of the body must also meet the schema.
   */
  readonly mayBeEvent = (envelope: unknown): boolean => {
    if (!this.#find(envelope)) return false;
    const errors = this.#picksByPath ? [] : (this.validate(envelope, 0)?.errors ?? []);
    return errors.every(({ dataPath }) => dataPath === '.events');
  };

  #find(event: unknown): NamedSchema | undefined {
    if (this.#onlySchema) return this.#onlySchema;
    const name = this.schemaField.valueIn(event);
    const version = this.#versionOf(event);
    if (typeof name !== 'string') return undefined;
    const last = this.#lastFound;
    if (last?.name === name && last.version === version) return last.schema;
    const schema = this.#lookUp(name, version);
    if (schema) this.#lastFound = { name, version, schema };
    return schema;
  }

  #lookUp(name: string, version: unknown): NamedSchema | undefined {
    if (!this.#picksByPath) return this.names.versionsOf(name).get(version);
    if (version === undefined) return usableAmong(this.names.calledBy(name));
    if (typeof version !== 'string') return undefined;
    return (
      usableAmong(this.names.calledBy(`${name}-${version}`)) ??
      usableAmong(this.names.calledBy(`${name}/${version}`))
    );
  }

  #versionOf(event: unknown): unknown {
    const version = this.versionField?.valueIn(event) ?? undefined;
    return typeof version === 'number' ? String(version) : version;
  }

  /** The summary may go to a caller who must learn nothing of the folder, so only the notification lists what is there. */
  #noSchemaFor(event: unknown): Failure {
    const { schemaField, versionField, names } = this;
    const name = schemaField.valueIn(event);
    const version = this.#versionOf(event);
    const at = (field: FieldPath) => ({ dataPath: formatDataPath(field.pathIn(event)) });
    if (typeof name !== 'string')
      return failure(UNKNOWN_EVENT, `must have a string "${schemaField.text}"`, at(schemaField));
    if (versionField && version !== undefined && typeof version !== 'string')
      return failure(UNKNOWN_EVENT, `"${versionField.text}" must be a string or a number`, at(versionField));

    const stem = version === undefined ? name : `${name}-${version}`;
    const file = excerpt(this.#picksByPath ? stem : `${stem}.json`);
    const summary = `there is no schema ${JSON.stringify(file)}`;
    const versions = [...names.versionsOf(name).keys()].filter((each) => each !== undefined);
    let hint = whyUnusable(names.calledBy(stem));
    if (versionField && versions.length > 0 && !hint) {
      const lack = version === undefined ? `the event has no "${versionField.text}", and ` : '';
      hint = `: ${lack}the versions of ${JSON.stringify(name)} are ${listed(versions.map(String).sort())}`;
    }
    const lacksVersion = versionField && version === undefined;
    return failure(
      UNKNOWN_EVENT,
      lacksVersion ? `${summary} for an event with no "${versionField.text}"` : summary,
      {
        notification: summary + hint,
        ...at(schemaField),
        params: { file },
      },
    );
  }
}

/** Checks only the event's `dataField`. The errors' paths still begin at the whole event, which is what is stored. */
function validatePart(
  event: unknown,
  field: FieldPath,
  { schema }: NamedSchema,
  size: number,
): Failure | undefined {
  if (!isJsonObject(event)) return notAnObject(event);
  const data = field.valueIn(event);
  if (data === undefined)
    return failure('required', `must have required property '${field.text}'`, {
      params: { missingProperty: field.text },
    });
  const problem = schema.validate(data, size);
  if (!problem) return undefined;
  const prefix = formatDataPath(field.pathIn(event));
  return {
    ...problem,
    errors: problem.errors.map((error) => ({ ...error, dataPath: prefix + error.dataPath })),
  };
}

function notAnObject(event: unknown): Failure {
  return failure('notAnObject', `must be an object, not ${jsonTypeOf(event)}`);
}

function usableAmong(candidates: readonly NamedSchema[]): NamedSchema | undefined {
  const [first] = candidates;
  return candidates.length === 1 && !first?.schema.isLibrary && !first?.schema.identity.isForeign
    ? first
    : undefined;
}

function whyUnusable(candidates: readonly NamedSchema[]): string {
  if (candidates.length > 1)
    return `: several files have that $id (${listed(candidates.map(({ file }) => file))})`;
  if (candidates[0]?.schema.identity.isForeign) return ': that file is not a JSON Schema';
  return candidates[0]?.schema.isLibrary ? ': that file holds only definitions for others' : '';
}

function listed(texts: readonly string[]): string {
  return texts.slice(0, MAX_LISTED).join(', ') + (texts.length > MAX_LISTED ? ' and more' : '');
}
