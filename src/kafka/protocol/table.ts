/** The shape of the tables in `generated/`, which describe the fields of every request and response. */

export type PrimitiveType =
  | 'bool'
  | 'int8'
  | 'int16'
  | 'uint16'
  | 'int32'
  | 'int64'
  | 'float64'
  | 'uuid'
  | 'string'
  | 'bytes'
  | 'records';

/** The kind of thing that a field's value identifies. */
export type Entity = 'topicName' | 'groupId' | 'transactionalId' | 'brokerId' | 'producerId';

export interface FieldTable {
  readonly name: string;
  readonly type: PrimitiveType | 'struct';
  readonly isArray?: boolean;
  /** The first and the last version that have the field, both inclusive. */
  readonly since?: number;
  readonly until?: number;
  readonly nullableSince?: number;
  readonly nullableUntil?: number;
  /** A tagged field follows the untagged fields, and is left out if it has its default value. */
  readonly tag?: number;
  readonly default?: string | number | bigint | boolean | null;
  readonly entity?: Entity;
  readonly fields?: readonly FieldTable[];
}

export interface ApiTable {
  readonly key: number;
  readonly minVersion: number;
  readonly maxVersion: number;
  /** From this version on, lengths are varints and structs end with tagged fields. */
  readonly flexibleSince: number;
  readonly request: readonly FieldTable[];
  readonly response: readonly FieldTable[];
}

export function fieldsIn(fields: readonly FieldTable[], version: number): FieldTable[] {
  return fields.filter(({ since = 0, until = version }) => since <= version && version <= until);
}

export function isNullableIn({ nullableSince, nullableUntil }: FieldTable, version: number): boolean {
  return nullableSince !== undefined && nullableSince <= version && version <= (nullableUntil ?? version);
}
