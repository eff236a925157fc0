/** Builds the error response to a request of any API, from the tables that describe the request and the response. */
import type { ApiName, Draft, ResponseBody } from './api.ts';
import type { Struct } from './codec.ts';
import { TABLES } from './generated/tables.ts';
import type { Request, Response } from './message.ts';
import { type FieldTable, fieldsIn } from './table.ts';

export interface Problem {
  readonly code: number;
  readonly message?: string;
}

const PARTITION = /^(index|partition|partitionIndex|partitionId|partitions|partitionIndexes)$/;
const ERROR_CODE = /^(partitionE|e)rrorCode$/;
/** Matches the names of the numeric fields that Kafka's own error responses set to -1. */
const UNKNOWN_NUMBER = /(Id|Offset|Epoch|Watermark|^port|^offset)$/;

/**
 * Builds the answer that a broker gives when it refuses a whole request. Clients look for the error beside each
 * topic, partition or group that they named, so the response's lists mirror the request's lists.
 */
export function refuse<Name extends ApiName>(request: Request<Name>, problem: Problem): Response<Name> {
  const { api, version, body } = request;
  const key = `${api} ${version}`;
  const mirror = mirrors.get(key) ?? mirrorOf(TABLES[api].response, TABLES[api].request, version);
  mirrors.set(key, mirror);
  return request.answer(mirror(body as Struct, problem) as Draft<ResponseBody<Name>>);
}

/**
 * A function that makes a part of the response from the matching part of the request. Mirrors are cached, so the
 * tables are searched only once for each API and version.
 */
type Mirror<Value> = (asked: Struct, problem: Problem) => Value;

const mirrors = new Map<string, Mirror<Struct>>();

function mirrorOf(
  answerFields: readonly FieldTable[],
  askedFields: readonly FieldTable[],
  version: number,
): Mirror<Struct> {
  const sources = fieldsIn(askedFields, version);
  const fieldMirrorOf = (field: FieldTable): Mirror<unknown> | undefined => {
    if (ERROR_CODE.test(field.name)) return (_, { code }) => code;
    if (field.name === 'errorMessage') return (_, { message }) => message ?? null;
    if (field.isArray) return hasErrorCode(field) ? listMirrorOf(field, sources, version) : undefined;
    const source = sources.find((each) => !each.isArray && areAlike(each, field));
    if (source) return (asked) => asked[source.name];
    const unknown = UNKNOWN_NUMBER.test(field.name)
      ? { int32: -1, int64: -1n }[field.type as string]
      : undefined;
    return unknown === undefined ? undefined : () => unknown;
  };
  const fields = fieldsIn(answerFields, version).map((field) => ({
    name: field.name,
    mirror: fieldMirrorOf(field),
  }));
  return (asked, problem) => {
    const answer: Struct = {};
    for (const { name, mirror } of fields) if (mirror) answer[name] = mirror(asked, problem);
    return answer;
  };
}

function listMirrorOf(list: FieldTable, sources: readonly FieldTable[], version: number): Mirror<Struct[]> {
  const itemFields = fieldsIn(list.fields ?? [], version);
  const lists = sources.filter(({ isArray }) => isArray);
  const isAbout = (source: FieldTable): boolean =>
    fieldsIn(source.fields ?? [source], version).some((own) =>
      itemFields.some((field) => areAlike(own, field)),
    );
  const source = lists.find(({ name }) => name === list.name) ?? lists.find(isAbout) ?? lists[0];
  const itemsOf = (asked: Struct): unknown[] => (source && (asked[source.name] as unknown[] | null)) ?? [];
  const mirror = mirrorOf(itemFields, source?.fields ?? [], version);
  if (source?.fields)
    return (asked, problem) => itemsOf(asked).map((item) => mirror(item as Struct, problem));

  // The request lists bare names or numbers, so each value goes into the matching field of a response item.
  const subject =
    itemFields.find((field) => source && areAlike(source, field)) ??
    itemFields.find(({ type }) => type === source?.type);
  return (asked, problem) =>
    itemsOf(asked).map((item) => {
      const answer = mirror({}, problem);
      answer[String(subject?.name)] = item;
      return answer;
    });
}

function hasErrorCode({ name, fields = [] }: FieldTable): boolean {
  return ERROR_CODE.test(name) || fields.some(hasErrorCode);
}

function areAlike(a: FieldTable, b: FieldTable): boolean {
  if (a.type !== b.type || a.type === 'struct') return false;
  if (a.name === b.name || (a.entity !== undefined && a.entity === b.entity)) return true;
  return PARTITION.test(a.name) && PARTITION.test(b.name);
}

/** Every error code in a response, at any depth. */
export function errorCodesIn(value: unknown): number[] {
  if (typeof value !== 'object' || value === null || Buffer.isBuffer(value)) return [];
  return Object.entries(value).flatMap(([name, each]) =>
    ERROR_CODE.test(name) ? each || [] : errorCodesIn(each),
  );
}
