/**
 * Protobuf's wire format, strictly: a field that the schema lacks cannot be checked, and is refused.
 * Constraints wait for a second pass, since a later occurrence of a field replaces or merges into an earlier one.
 */
import type { JsonObject } from '../../json/values.ts';
import { type Decoder, Decoding, setOwn } from '../decoding.ts';
import type { SchemaSource } from '../source.ts';
import { type Scalar, Wire } from './scalars.ts';
import { type FieldPlan, type MessagePlan, type MessageTree, readProtoFile } from './schema.ts';

const FORMAT = 'Protobuf';

/** A message as it was read, by its fields' slots. */
type Slots = unknown[];

export function compileProtobuf(source: SchemaSource): Decoder {
  const file = readProtoFile(source);
  const readRoot = (decoding: Decoding, plan: MessagePlan): unknown =>
    finish(decoding, plan, readFields(decoding, plan, newSlots(decoding, plan)));

  return ({ body, headerRest }, maxDepth) => {
    if (!headerRest) return Decoding.run(body, FORMAT, maxDepth, (d) => readRoot(d, findMessage(d, file)));
    const found = Decoding.run(headerRest, FORMAT, maxDepth, (d) => findMessage(d, file));
    if (found.failure) return found;
    return Decoding.run(body, FORMAT, maxDepth, (d) => readRoot(d, found.reading.content as MessagePlan));
  };
}

/** The message indexes are a count and a path through nested messages. A count of 0 stands for the first message. */
function findMessage(decoding: Decoding, file: MessageTree): MessagePlan {
  const count = decoding.zigzag();
  let tree = count === 0 ? file.nested[0] : file;
  for (let step = 0; tree && step < count; step++) tree = tree.nested[Number(decoding.zigzag())];
  return tree?.plan ?? decoding.fail('its schema has no message at its message indexes');
}

function isMessage(type: Scalar | MessagePlan): type is MessagePlan {
  return 'fields' in type;
}

function newSlots(decoding: Decoding, { fields }: MessagePlan): Slots {
  decoding.spend(fields.length + 1);
  return new Array(fields.length);
}

/** Up to the end of the bytes, or of the group with this number. */
function readFields(decoding: Decoding, plan: MessagePlan, slots: Slots, group?: number): Slots {
  while (decoding.left > 0 || group !== undefined) {
    const tag = Number(decoding.varint());
    const [number, wireType] = [Math.floor(tag / 8), tag % 8];
    if (wireType === Wire.GROUP_END && number === group) break;
    const field = plan.byNumber.get(number) ?? decoding.fail(`its schema has no field ${number}`);
    decoding.enter(field.name);
    if (field.shape === 'single') {
      for (const rival of field.rivals) slots[rival] = undefined;
      slots[field.slot] = readValue(decoding, field, wireType, slots[field.slot] as Slots | undefined);
    } else {
      slots[field.slot] ??= [];
      readItems(decoding, field, wireType, slots[field.slot] as unknown[]);
    }
    decoding.leave();
  }
  return slots;
}

/** A list of numbers may come packed or not, whatever its schema says. */
function readItems(decoding: Decoding, field: FieldPlan, wireType: number, items: unknown[]): void {
  const { type } = field;
  const readOne = (as: number): void => {
    decoding.spend(1);
    if (field.shape === 'list') decoding.enter(items.length);
    items.push(readValue(decoding, field, as));
    if (field.shape === 'list') decoding.leave();
  };
  if (isMessage(type) || type.wireType === Wire.SIZED || wireType !== Wire.SIZED) readOne(wireType);
  else
    within(decoding, () => {
      while (decoding.left > 0) readOne(type.wireType);
    });
}

function readValue(
  decoding: Decoding,
  { type, isGroup, number }: FieldPlan,
  wireType: number,
  earlier?: Slots,
): unknown {
  const expected = isMessage(type) ? (isGroup ? Wire.GROUP_START : Wire.SIZED) : type.wireType;
  if (wireType !== expected) decoding.fail(`it has the wire type ${wireType}, not ${expected}`);
  if (!isMessage(type)) return type.read(decoding);
  const slots = earlier ?? newSlots(decoding, type);
  return isGroup
    ? readFields(decoding, type, slots, number)
    : within(decoding, () => readFields(decoding, type, slots));
}

/** Reads a length, and confines `read` to that many bytes. */
function within<Value>(decoding: Decoding, read: () => Value): Value {
  const { end } = decoding;
  const start = decoding.advance(decoding.varint());
  decoding.end = decoding.at;
  decoding.at = start;
  const value = read();
  decoding.end = end;
  return value;
}

function finish(decoding: Decoding, { fields, isWrapper }: MessagePlan, slots: Slots): unknown {
  if (isWrapper) return finishValue(decoding, fields[0] as FieldPlan, slots[0]);
  const message: JsonObject = {};
  for (const field of fields) {
    const value = slots[field.slot];
    if (value === undefined && field.shape === 'single' && field.whenAbsent !== 'zero') {
      if (field.whenAbsent === 'fail') decoding.fail(`it lacks the required field ${field.name}`);
      continue;
    }
    decoding.enter(field.name);
    setOwn(message, field.name, FINISHERS[field.shape](decoding, field, value as never));
    decoding.leave();
  }
  return message;
}

function finishValue(decoding: Decoding, { type, onValue }: FieldPlan, value: unknown): unknown {
  return isMessage(type)
    ? finish(decoding, type, (value as Slots | undefined) ?? newSlots(decoding, type))
    : decoding.check(value ?? type.zero, onValue);
}

function finishAt(step: string | number, decoding: Decoding, field: FieldPlan, value: unknown): unknown {
  decoding.enter(step);
  const finished = finishValue(decoding, field, value);
  decoding.leave();
  return finished;
}

const FINISHERS = {
  single: finishValue,

  list(decoding: Decoding, field: FieldPlan, items: unknown[] = []): unknown[] {
    decoding.check(items.length, field.onSize);
    return items.map((item, index) => finishAt(index, decoding, field, item));
  },

  map(decoding: Decoding, { type, onSize }: FieldPlan, entries: Slots[] = []): JsonObject {
    const [keyField, valueField] = (type as MessagePlan).fields as [FieldPlan, FieldPlan];
    const latest = new Map(
      entries.map(([key, value]) => [String(finishValue(decoding, keyField, key)), value]),
    );
    decoding.check(latest.size, onSize);
    return Object.fromEntries(
      [...latest].map(([key, value]) => [key, finishAt(key, decoding, valueField, value)]),
    );
  },
};
