/** Builds the reader and writer of a message from its table. There is no code for any one API or version. */
import { isDeepStrictEqual } from 'node:util';
import type { Steps } from '../../work/steps.ts';
import { MalformedError, type Reader } from '../reader.ts';
import { MessageWriter } from './message-writer.ts';
import { FIXED_SIZE, lengthCodec, type ValueCodec, ZERO_VALUES } from './primitives.ts';
import { type FieldTable, fieldsIn, isNullableIn } from './table.ts';

export type Struct = Record<string, unknown>;

interface Format {
  readonly version: number;
  readonly isFlexible: boolean;
}

interface FieldCodec extends ValueCodec {
  /**
   * Only for a list: the codecs of the length and of one item, so that a long list can be read and written item by
   * item.
   */
  readonly list?: { readonly length: ValueCodec<number>; readonly item: ValueCodec };
}

export interface StructCodec extends ValueCodec<Struct> {
  /** Like `read` and `write`, but these can pause after each item of the struct's top-level lists. */
  readInSteps(reader: Reader): Steps<Struct>;
  writeInSteps(writer: MessageWriter, struct: Struct): Steps<void>;
}

interface CompiledField extends FieldCodec {
  readonly name: string;
  readonly tag: number | undefined;
  readonly defaultValue: unknown;
}

const NO_ITEMS = Object.freeze([]);

/**
 * Builds the codec for one version of a struct. A decoded struct has every field of every version, with defaults for
 * the fields that this version lacks, so no caller needs to look at versions. A struct to be written may leave out
 * any field. Tagged fields with an unknown tag are dropped.
 */
export function structCodec(fields: readonly FieldTable[], format: Format): StructCodec {
  const defaults = defaultsOf(fields);
  const compiled = fieldsIn(fields, format.version).map(
    (field): CompiledField => ({
      name: field.name,
      tag: field.tag,
      defaultValue: defaults[field.name],
      ...fieldCodec(field, format),
    }),
  );
  const plain = compiled.filter(({ tag }) => tag === undefined);
  const tagged = compiled
    .filter(({ tag }) => tag !== undefined)
    .sort((a, b) => Number(a.tag) - Number(b.tag));
  const absent = Object.keys(defaults).filter((name) => !plain.some((field) => field.name === name));
  const readPlain = readerOf(plain, absent, defaults);

  return {
    read(reader) {
      const struct = readPlain(reader);
      if (format.isFlexible) readTagged(reader, tagged, struct);
      return struct;
    },
    write(writer, struct) {
      for (const { name, defaultValue, write } of plain)
        write(writer, struct[name] === undefined ? defaultValue : struct[name]);
      if (format.isFlexible) writeTagged(writer, tagged, struct);
    },
    *readInSteps(reader) {
      const struct = { ...defaults };
      for (const field of plain) struct[field.name] = yield* readField(field, reader);
      if (format.isFlexible) readTagged(reader, tagged, struct);
      return struct;
    },
    *writeInSteps(writer, struct) {
      for (const field of plain)
        yield* writeField(
          field,
          writer,
          struct[field.name] === undefined ? field.defaultValue : struct[field.name],
        );
      if (format.isFlexible) writeTagged(writer, tagged, struct);
    },
  };
}

function* readField({ read, list }: FieldCodec, reader: Reader): Steps<unknown> {
  const start = reader.offset;
  const count = list?.length.read(reader) ?? -1;
  if (!list || count < 0) {
    reader.offset = start;
    return read(reader);
  }
  reader.allowItems(count);
  const items = [];
  while (items.length < count) {
    items.push(list.item.read(reader));
    yield;
  }
  return items;
}

function* writeField({ write, list }: FieldCodec, writer: MessageWriter, value: unknown): Steps<void> {
  if (!list || !Array.isArray(value)) return write(writer, value);
  list.length.write(writer, value.length);
  for (const item of value) {
    list.item.write(writer, item);
    yield;
  }
}

/**
 * Generates a function that builds a struct as one object literal. A loop that sets the fields by name takes three
 * times as long, since that one loop would serve every struct of every message. The field names in the generated code
 * come only from the tables.
 */
function readerOf(
  plain: readonly CompiledField[],
  absent: readonly string[],
  defaults: Struct,
): (reader: Reader) => Struct {
  const entries = [
    ...plain.map(({ name }, index) => `${name}: fields[${index}].read(reader)`),
    ...absent.map((name) => `${name}: defaults.${name}`),
  ];
  return new Function('fields', 'defaults', `return (reader) => ({ ${entries.join(', ')} })`)(
    plain,
    defaults,
  );
}

function defaultsOf(fields: readonly FieldTable[]): Struct {
  const defaultOf = (field: FieldTable): unknown => {
    if (field.default !== undefined) return field.default;
    if (field.isArray) return NO_ITEMS;
    return field.type === 'struct' ? Object.freeze(defaultsOf(field.fields ?? [])) : ZERO_VALUES[field.type];
  };
  return Object.fromEntries(fields.map((field) => [field.name, defaultOf(field)]));
}

export function readTagged(reader: Reader, fields: readonly CompiledField[] = [], struct: Struct = {}): void {
  for (let count = reader.unsignedVarint(); count > 0; count--) {
    const tag = reader.unsignedVarint();
    const size = reader.unsignedVarint();
    const end = reader.offset + size;
    const field = fields.find((each) => each.tag === tag);
    if (field) struct[field.name] = field.read(reader);
    else reader.skip(size);
    if (reader.offset !== end)
      throw new MalformedError('a tagged field does not have the size that it states');
  }
}

function writeTagged(writer: MessageWriter, fields: readonly CompiledField[], struct: Struct): void {
  const present = fields.filter(
    ({ name, defaultValue }) =>
      struct[name] !== undefined &&
      struct[name] !== defaultValue &&
      !isDeepStrictEqual(struct[name], defaultValue),
  );
  writer.room(5).unsignedVarint(present.length);
  for (const { name, tag, write } of present) {
    const inner = new MessageWriter();
    write(inner, struct[name]);
    const bytes = Buffer.concat(inner.finish());
    writer.room(10).unsignedVarint(Number(tag)).unsignedVarint(bytes.length);
    writer.raw(bytes);
  }
}

function fieldCodec(field: FieldTable, format: Format): FieldCodec {
  const isNullable = isNullableIn(field, format.version);
  if (!field.isArray) return itemCodec(field, isNullable, format);

  const item = itemCodec(field, false, format);
  const length = lengthCodec(false, format.isFlexible);
  const whole = sized<readonly unknown[]>(length, isNullable, {
    empty: NO_ITEMS,
    lengthOf: (items) => items.length,
    read(reader, count) {
      reader.allowItems(count);
      const items = [];
      while (items.length < count) items.push(item.read(reader));
      return items;
    },
    write(writer, items) {
      for (const each of items) item.write(writer, each);
    },
  });
  return { ...whole, list: { length, item } };
}

function itemCodec({ type, fields = [] }: FieldTable, isNullable: boolean, format: Format): ValueCodec {
  if (type === 'struct') {
    const struct = structCodec(fields, format);
    return isNullable ? optional(struct) : struct;
  }
  const length = lengthCodec(type === 'string', format.isFlexible);
  return (
    FIXED_SIZE[type] ??
    (type === 'string' ? sized(length, isNullable, TEXT) : sized(length, isNullable, BYTES))
  );
}

/** How to read and write the content that follows a length prefix: a string, bytes or a list. */
interface SizedContent<Value> {
  readonly empty: Value;
  lengthOf(value: Value): number;
  read(reader: Reader, length: number): Value;
  write(writer: MessageWriter, value: Value, length: number): void;
}

const TEXT: SizedContent<string> = {
  empty: '',
  lengthOf: (text) => Buffer.byteLength(text),
  read: (reader, length) => reader.text(length),
  write: (writer, text, length) => writer.room(length).text(text),
};

const BYTES: SizedContent<Buffer> = {
  empty: Buffer.alloc(0),
  lengthOf: (bytes) => bytes.length,
  read: (reader, length) => reader.raw(length),
  write: (writer, bytes) => writer.raw(bytes),
};

/**
 * The codec of a length-prefixed value. In a version where the field is not nullable, null is written as an empty
 * value.
 */
function sized<Value>(
  length: ValueCodec<number>,
  isNullable: boolean,
  content: SizedContent<Value>,
): ValueCodec<Value | null> {
  return {
    read(reader) {
      const count = length.read(reader);
      if (count >= 0) return content.read(reader, count);
      if (isNullable) return null;
      throw new MalformedError('a field is null that may not be');
    },
    write(writer, given) {
      if (given === null && isNullable) return length.write(writer, -1);
      const value = given ?? content.empty;
      const count = content.lengthOf(value);
      length.write(writer, count);
      content.write(writer, value, count);
    },
  };
}

function optional(struct: ValueCodec<Struct>): ValueCodec<Struct | null> {
  return {
    read: (reader) => (reader.int8() < 0 ? null : struct.read(reader)),
    write(writer, value) {
      writer.room(1).int8(value ? 1 : -1);
      if (value) struct.write(writer, value);
    },
  };
}
