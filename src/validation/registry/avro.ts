/**
 * Decodes Avro's binary encoding. The usual library is not used, for two reasons: it drops the attributes that hold the
 * constraints, and it loops as often as an array's count says, however few bytes are left.
 */
import { isJsonObject, type JsonObject } from '../json/values.ts';
import { about, aboutFloat, type Constraint, forItems, readConstraints } from './constraints.ts';
import { type Decoder, Decoding, setOwn } from './decoding.ts';
import type { Integer } from './integer.ts';
import type { SchemaSource } from './source.ts';

type Read = (decoding: Decoding) => unknown;

/**
 * The context in which a type is compiled: its namespace, its field, that field's constraints, and the named types so
 * far.
 */
interface TypeContext {
  readonly namespace: string;
  readonly owner: string;
  readonly constraints: readonly Constraint[];
  readonly named: Map<string, Read>;
}

/** How many more items than bytes a block may have, for the rare array of nulls. */
const SPARE_ITEMS = 100;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

const checked =
  (read: Read, select: (all: readonly Constraint[]) => Constraint[]) =>
  (all: readonly Constraint[]): Read => {
    const own = select(all);
    return own.length === 0 ? read : (decoding) => decoding.check(read(decoding), own);
  };
const numeric = (read: Read) => checked(read, (all) => about('number', all));

const PRIMITIVES: Readonly<Record<string, (constraints: readonly Constraint[]) => Read>> = {
  null: () => () => null,
  boolean: () => (d) =>
    [false, true][d.bytes[d.advance(1)] as number] ?? d.fail('a boolean is neither 0 nor 1'),
  int: numeric((d) => d.int32(d.zigzag())),
  long: numeric((d) => d.zigzag()),
  float: checked((d) => d.bytes.readFloatLE(d.advance(4)), aboutFloat),
  double: numeric((d) => d.bytes.readDoubleLE(d.advance(8))),
  bytes: () => (d) => d.slice(d.zigzag()),
  string: checked(
    (d) => d.text(d.zigzag()),
    (all) => about('string', all),
  ),
};

export function compileAvro({ text, references }: SchemaSource): Decoder {
  const context = { namespace: '', owner: '', constraints: [], named: new Map() };
  for (const reference of references.values()) compile(parse(reference), context);
  const schema = parse(text);
  // Confluent's serializers write a value that is only bytes with no length before it.
  const isBytes = (isJsonObject(schema) ? schema.type : schema) === 'bytes';
  const read: Read = isBytes ? (d) => d.slice(d.left) : compile(schema, context);
  return ({ body }, maxDepth) => Decoding.run(body, 'Avro', maxDepth, read);
}

/** Long integers are read as text, so that a limit keeps every digit. */
function parse(text: string): unknown {
  return JSON.parse(
    text.replace(STRING_OR_NUMBER, (token) => (/^-?\d{16,}$/.test(token) ? `"${token}"` : token)),
  );
}

function compile(schema: unknown, context: TypeContext): Read {
  if (typeof schema === 'string') return lookUp(schema, context);
  if (Array.isArray(schema)) {
    const branches = schema.map((branch) => compile(branch, context));
    return (d) => (branches[Number(d.zigzag())] ?? d.fail('its union has no such branch'))(d);
  }
  if (!isJsonObject(schema)) throw new Error(`${context.owner || 'it'} has no type`);

  const own = {
    ...context,
    constraints: [...context.constraints, ...readConstraints(schema, context.owner)],
  };
  switch (schema.type) {
    case 'record':
    case 'error':
      return compileRecord(schema, context);
    case 'enum': {
      const symbols = schema.symbols as string[];
      return define(
        schema,
        context,
        (d) => symbols[Number(d.zigzag())] ?? d.fail('its enum has no such symbol'),
      );
    }
    case 'fixed': {
      const size = Number(schema.size);
      if (!Number.isSafeInteger(size)) throw new Error(`${schema.name} has no size`);
      return define(schema, context, (d) => d.slice(size));
    }
    case 'array':
      return compileArray(compile(schema.items, { ...own, constraints: forItems(own.constraints) }), own);
    case 'map':
      return compileMap(compile(schema.values, { ...own, constraints: forItems(own.constraints) }), own);
    default:
      return compile(schema.type, own);
  }
}

function lookUp(name: string, { namespace, named, constraints }: TypeContext): Read {
  const read = Object.hasOwn(PRIMITIVES, name)
    ? PRIMITIVES[name]?.(constraints)
    : (named.get(qualify(name, namespace)) ?? named.get(name));
  if (!read) throw new Error(`it uses the unknown type ${name}`);
  return read;
}

function qualify(name: string, namespace: string): string {
  return name.includes('.') || !namespace ? name.replace(/^\./, '') : `${namespace}.${name}`;
}

function fullNameOf({ name, namespace }: JsonObject, context: TypeContext): string {
  return qualify(String(name), typeof namespace === 'string' ? namespace : context.namespace);
}

function define(schema: JsonObject, context: TypeContext, read: Read): Read {
  context.named.set(fullNameOf(schema, context), read);
  return read;
}

function compileRecord(schema: JsonObject, context: TypeContext): Read {
  // The record is defined before its fields are compiled, since a field may refer to it.
  const fields: { name: string; read: Read }[] = [];
  const readRecord = define(schema, context, (decoding) => {
    const record: JsonObject = {};
    decoding.spend(fields.length);
    for (const { name, read } of fields) {
      decoding.enter(name);
      setOwn(record, name, read(decoding));
      decoding.leave();
    }
    return record;
  });

  const fullName = fullNameOf(schema, context);
  const namespace = fullName.slice(0, Math.max(0, fullName.lastIndexOf('.')));
  for (const field of schema.fields as JsonObject[]) {
    const owner = `${fullName}/${field.name}`;
    const read = compile(field.type, {
      ...context,
      namespace,
      owner,
      constraints: readConstraints(field, owner),
    });
    fields.push({ name: String(field.name), read });
  }
  return readRecord;
}

function compileArray(readItem: Read, { constraints }: TypeContext): Read {
  const onSize = about('size', constraints);
  return (decoding) => {
    const items: unknown[] = [];
    readBlocks(decoding, () => {
      decoding.enter(items.length);
      items.push(readItem(decoding));
      decoding.leave();
    });
    decoding.check(items.length, onSize);
    return items;
  };
}

function compileMap(readValue: Read, { constraints }: TypeContext): Read {
  const onSize = about('size', constraints);
  return (decoding) => {
    const map: JsonObject = {};
    readBlocks(decoding, () => {
      const key = decoding.text(decoding.zigzag());
      decoding.enter(key);
      setOwn(map, key, readValue(decoding));
      decoding.leave();
    });
    if (onSize.length > 0) decoding.check(Object.keys(map).length, onSize);
    return map;
  };
}

/**
 * Reads the blocks of an array or a map. A negative count is followed by the block's size in bytes, which a consumer
 * may use to skip the block.
 */
function readBlocks(decoding: Decoding, readOne: () => void): void {
  for (let count = Number(decoding.zigzag()); count !== 0; count = Number(decoding.zigzag())) {
    const size: Integer | undefined = count < 0 ? decoding.zigzag() : undefined;
    const start = decoding.at;
    if (Math.abs(count) > decoding.left + SPARE_ITEMS)
      decoding.fail('it counts more items than it has bytes');
    decoding.spend(Math.abs(count));
    for (let left = Math.abs(count); left > 0; left--) readOne();
    if (size !== undefined && size !== decoding.at - start)
      decoding.fail('a block is not of the size that it states');
  }
}
