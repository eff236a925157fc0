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
/** Numbers for which Kafka's own refusals give -1. */
const UNKNOWN_NUMBER = /(Id|Offset|Epoch|Watermark|^port|^offset)$/;

/**
 * The answer of a broker that turns the whole request down, for any API. Clients look for the error beside each
 * topic, partition or group that they named, so the response's lists mirror the request's.
 */
export function refuse<Name extends ApiName>(request: Request<Name>, problem: Problem): Response<Name> {
  const { version } = request;

  function mirror(
    answerFields: readonly FieldTable[],
    askedFields: readonly FieldTable[],
    asked: Struct,
  ): Struct {
    const sources = fieldsIn(askedFields, version);
    const valueFor = (field: FieldTable): unknown => {
      if (ERROR_CODE.test(field.name)) return problem.code;
      if (field.name === 'errorMessage') return problem.message ?? null;
      if (field.isArray) return hasErrorCode(field) ? mirrorList(field, sources, asked) : undefined;
      const source = sources.find((each) => !each.isArray && areAlike(each, field));
      if (source) return asked[source.name];
      if (!UNKNOWN_NUMBER.test(field.name)) return undefined;
      return { int32: -1, int64: -1n }[field.type as string];
    };
    return Object.fromEntries(fieldsIn(answerFields, version).map((field) => [field.name, valueFor(field)]));
  }

  function mirrorList(list: FieldTable, sources: readonly FieldTable[], asked: Struct): Struct[] {
    const itemFields = fieldsIn(list.fields ?? [], version);
    const lists = sources.filter(({ isArray }) => isArray);
    const isAbout = (source: FieldTable): boolean =>
      fieldsIn(source.fields ?? [source], version).some((own) =>
        itemFields.some((field) => areAlike(own, field)),
      );
    const source = lists.find(({ name }) => name === list.name) ?? lists.find(isAbout) ?? lists[0];
    const items = (source && (asked[source.name] as unknown[] | null)) ?? [];
    if (source?.fields) return items.map((item) => mirror(itemFields, source.fields ?? [], item as Struct));

    // A list of bare names or numbers.
    const subject =
      itemFields.find((field) => source && areAlike(source, field)) ??
      itemFields.find(({ type }) => type === source?.type);
    return items.map((item) => ({ ...mirror(itemFields, [], {}), [String(subject?.name)]: item }));
  }

  const { request: askedFields, response: answerFields } = TABLES[request.api];
  return request.answer(
    mirror(answerFields, askedFields, request.body as Struct) as Draft<ResponseBody<Name>>,
  );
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
