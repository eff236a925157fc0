/**
 * Rewrites the topic names, ids and error messages in a request or response. One walk over the tables serves every
 * API and version.
 */
import type { ApiName } from './api.ts';
import type { Struct } from './codec.ts';
import { ConfigResource } from './constants.ts';
import { TABLES } from './generated/tables.ts';
import type { Request, Response } from './message.ts';
import { type FieldTable, fieldsIn } from './table.ts';

/**
 * For each kind of value, a function that returns the replacements. If it returns no value, the list item that holds
 * the value is dropped. If it returns several, the item is repeated for each.
 */
export interface Rewrites {
  readonly topicName?: (name: string) => readonly string[];
  readonly groupId?: (id: string) => readonly string[];
  readonly transactionalId?: (id: string) => readonly string[];
  readonly brokerId?: (id: number) => readonly number[];
  readonly errorMessage?: (text: string) => readonly string[];
}

type Subject = keyof Rewrites;

const CONFIG_SUBJECTS: Readonly<Record<number, Subject>> = {
  [ConfigResource.TOPIC]: 'topicName',
  [ConfigResource.GROUP]: 'groupId',
  [ConfigResource.BROKER]: 'brokerId',
  [ConfigResource.BROKER_LOGGER]: 'brokerId',
};
/** Fields that may need rewriting, although Kafka's definitions give them no entity type. */
const UNMARKED = ['errorMessage', 'resourceName', 'key', 'coordinatorKeys'];
const COORDINATOR_SUBJECTS: readonly Subject[] = ['groupId', 'transactionalId'];

export function rewriteRequest<Name extends ApiName>(
  request: Request<Name>,
  rewrites: Rewrites,
): Request<Name> {
  return request.with(
    rewrite(TABLES[request.api].request, request.body as Struct, request, rewrites) as object,
  );
}

/** `request` is needed because only the request tells what some fields of the response refer to. */
export function rewriteResponse<Name extends ApiName>(
  response: Response<Name>,
  request: Request<Name>,
  rewrites: Rewrites,
): Response<Name> {
  return response.with(
    rewrite(TABLES[response.api].response, response.body as Struct, request, rewrites) as object,
  );
}

function rewrite(
  allFields: readonly FieldTable[],
  body: Struct,
  request: Request,
  rewrites: Rewrites,
): Struct {
  /** The kind of value that a field holds. Fields that Kafka's definitions leave unmarked are recognised by name. */
  function subjectOf({ name, entity }: FieldTable, struct: Struct): string | undefined {
    if (name === 'errorMessage') return name;
    if (name === 'resourceName' && request.api.includes('Config'))
      return CONFIG_SUBJECTS[struct.resourceType as number];
    if (request.is('FindCoordinator') && (name === 'key' || name === 'coordinatorKeys'))
      return COORDINATOR_SUBJECTS[request.body.keyType];
    return entity;
  }

  function changerOf(field: FieldTable, struct: Struct): ((value: never) => readonly unknown[]) | undefined {
    const { fields } = field;
    if (fields) return (item) => visit(fields, item);
    const subject = subjectOf(field, struct) as Subject;
    const { brokerId } = rewrites;
    if (subject !== 'brokerId' || !brokerId || field.type !== 'string') return rewrites[subject];
    // A broker's config resource is named by the broker's id as text. The whole cluster's has an empty name, which
    // stays.
    return (text: string) => (/^\d+$/.test(text) ? brokerId(Number(text)).map(String) : [text]);
  }

  function visit(fields: readonly FieldTable[], struct: Struct): Struct[] {
    let copies = [struct];
    for (const field of fieldsWithSubjects(fields)) {
      const value = struct[field.name];
      const change = value === null || value === undefined ? undefined : changerOf(field, struct);
      if (!change) continue;
      const values = field.isArray ? [changeEach(value as never[], change)] : change(value as never);
      if (values.length === 1 && values[0] === value) continue;
      const changed: Struct[] = [];
      for (const copy of copies) for (const each of values) changed.push(withField(copy, field.name, each));
      copies = changed;
    }
    return copies;
  }

  const known = new Map<readonly FieldTable[], FieldTable[]>();
  /**
   * Only the fields that a rewrite may change. Most fields name nothing, so a list of partitions can be skipped
   * whole.
   */
  function fieldsWithSubjects(fields: readonly FieldTable[]): FieldTable[] {
    const mayChange = ({ name, entity, fields: inner }: FieldTable): boolean =>
      inner
        ? fieldsWithSubjects(inner).length > 0
        : UNMARKED.includes(name) || rewrites[entity as Subject] !== undefined;
    if (!known.has(fields)) known.set(fields, fieldsIn(fields, request.version).filter(mayChange));
    return known.get(fields) as FieldTable[];
  }

  const [rewritten] = visit(allFields, body);
  if (!rewritten) throw new Error(`a ${request.api} message as a whole cannot be dropped`);
  return rewritten;
}

/**
 * This and `withField` avoid `flatMap` and computed keys, which cost several times as much, since a list can be very
 * long.
 */
function changeEach(items: readonly never[], change: (value: never) => readonly unknown[]): unknown[] {
  const changed: unknown[] = [];
  for (const item of items) for (const each of change(item)) changed.push(each);
  return changed;
}

function withField(struct: Struct, name: string, value: unknown): Struct {
  const copy = { ...struct };
  copy[name] = value;
  return copy;
}
