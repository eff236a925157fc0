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

/** What a field's value names. */
export type Entity = 'topicName' | 'groupId' | 'transactionalId' | 'brokerId' | 'producerId';

export interface FieldTable {
  readonly name: string;
  readonly type: PrimitiveType | 'struct';
  readonly isArray?: boolean;
  /** The versions that have it, both included. */
  readonly since?: number;
  readonly until?: number;
  readonly nullableSince?: number;
  readonly nullableUntil?: number;
  /** A tagged field follows the others, and is left out while it has its default. */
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
