/**
 * Protobuf's wire format, strictly: a field that the schema lacks cannot be checked, and is refused.
 * Constraints wait for a second pass, since a later occurrence of a field replaces or merges into an earlier one.
 */
import type { JsonObject } from '../../json/values.ts';
import { type Decoded, type Decoder, Decoding, setOwn } from '../decoding.ts';
import type { SchemaSource } from '../source.ts';
import { type Scalar, Wire } from './scalars.ts';
import { type FieldPlan, type MessagePlan, type MessageTree, readProtoFile } from './schema.ts';

const FORMAT = 'Protobuf';

/** A message as it was read: only the fields that came, by their slots. */
type Slots = Map<object, { readonly field: FieldPlan; readonly value: unknown }>;

export function compileProtobuf(source: SchemaSource): Decoder {
  const file = readProtoFile(source);

  return ({ body, headerRest }, maxDepth) => {
    const inHeader = headerRest && Decoding.run(headerRest, FORMAT, maxDepth, (d) => findMessage(d, file));
    if (inHeader?.failure) return inHeader;
    const run = (absent: Absent): Decoded =>
      Decoding.run(body, FORMAT, maxDepth, (decoding) => {
        const plan = (inHeader?.read().content as MessagePlan | undefined) ?? findMessage(decoding, file);
        return new SecondPass(decoding, absent).message(plan, readFields(decoding, plan, new Map()));
      });
    // Two bytes can stand for hundreds of zero values. So the check fills in only the absent fields that can fail, and
    // the rest are filled in only if something reads the content.
    return { failure: run('watched').failure, read: () => run('implied').read() };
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
  return 'byNumber' in type;
}

/** Reads fields up to the end of the bytes, or up to the end of the group with this number. */
function readFields(decoding: Decoding, plan: MessagePlan, slots: Slots, group?: number): Slots {
  while (decoding.left > 0 || group !== undefined) {
    const tag = Number(decoding.varint());
    const number = Math.floor(tag / 8);
    const wireType = tag % 8;
    if (wireType === Wire.GROUP_END && number === group) break;
    const field = plan.byNumber.get(number) ?? decoding.fail(`its schema has no field ${number}`);
    decoding.enter(field.name);
    const held = slots.get(field.slot);
    const earlier = held?.field === field ? held.value : undefined;
    const value =
      field.shape === 'single'
        ? readValue(decoding, field, wireType, earlier as Slots | undefined)
        : readItems(decoding, field, wireType, (earlier ?? []) as unknown[]);
    slots.set(field.slot, { field, value });
    decoding.leave();
  }
  return slots;
}

/** A list of numbers may come packed or not, whatever its schema says. */
function readItems(decoding: Decoding, field: FieldPlan, wireType: number, items: unknown[]): unknown[] {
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
  return items;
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
  const slots = earlier ?? new Map();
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

/** Which of a message's absent fields are filled in. The names are those of MessagePlan's two lists. */
type Absent = 'watched' | 'implied';

/** The second pass: checks what was read, and turns it into plain values. */
class SecondPass {
  constructor(
    private readonly decoding: Decoding,
    private readonly absent: Absent,
  ) {}

  message(plan: MessagePlan, slots: Slots): unknown {
    const { decoding } = this;
    if (plan.isWrapper) return this.#part(plan, 1, slots);
    const message: JsonObject = {};
    const missing = plan[this.absent].filter(({ slot }) => !slots.has(slot));
    decoding.spend(slots.size + missing.length);
    for (const { field, value } of [
      ...slots.values(),
      ...missing.map((field) => ({ field, value: undefined })),
    ]) {
      if (value === undefined && field.whenAbsent === 'fail')
        decoding.fail(`it lacks the required field ${field.name}`);
      setOwn(
        message,
        field.name,
        this.#at(field.name, () => this.#field(field, value)),
      );
    }
    return message;
  }

  #field(field: FieldPlan, value: unknown): unknown {
    if (field.shape === 'single') return this.#value(field, value);
    const items = (value ?? []) as unknown[];
    if (field.shape === 'list') {
      this.decoding.check(items.length, field.onSize);
      return items.map((item, index) => this.#at(index, () => this.#value(field, item)));
    }
    const entry = field.type as MessagePlan;
    const latest = new Map((items as Slots[]).map((slots) => [String(this.#part(entry, 1, slots)), slots]));
    this.decoding.check(latest.size, field.onSize);
    return Object.fromEntries(
      [...latest].map(([key, slots]) => [key, this.#at(key, () => this.#part(entry, 2, slots))]),
    );
  }

  /** Finishes one field of a wrapper or of a map's entry. */
  #part({ byNumber }: MessagePlan, number: number, slots: Slots): unknown {
    const field = byNumber.get(number) as FieldPlan;
    return this.#value(field, slots.get(field.slot)?.value);
  }

  #value({ type, onValue }: FieldPlan, value: unknown): unknown {
    return isMessage(type)
      ? this.message(type, (value ?? new Map()) as Slots)
      : this.decoding.check(value ?? type.zero, onValue);
  }

  #at(step: string | number, finish: () => unknown): unknown {
    this.decoding.enter(step);
    const finished = finish();
    this.decoding.leave();
    return finished;
  }
}
