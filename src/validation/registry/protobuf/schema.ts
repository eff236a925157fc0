/** Turns the text of a .proto file into what the decoder needs to know of each message. */
import protobuf from 'protobufjs';
import { isJsonObject, type JsonObject, ownValue } from '../../json/values.ts';
import { about, type Constraint, forItems, readConstraints } from '../constraints.ts';
import type { SchemaSource } from '../source.ts';
import { LIST, messagesIn, parseProtoFile } from './parse.ts';
import { enumScalar, SCALARS, type Scalar } from './scalars.ts';

const WRAPPER = /^\.google\.protobuf\.(Double|Float|U?Int(32|64)|Bool|String|Bytes)Value$/;
const FIELD_META = /^\(\.?confluent\.field_meta\)$/;

export interface MessagePlan {
  readonly byNumber: Map<number, FieldPlan>;
  /** The fields that stand for something when they are left out. */
  readonly implied: FieldPlan[];
  /**
   * The implied fields that can fail when they are left out, because they are required or their zero value breaks a
   * constraint.
   */
  readonly watched: FieldPlan[];
  /** True for one of Google's wrapper messages, which make a scalar optional. Such a message reads as that scalar. */
  readonly isWrapper: boolean;
}

export interface FieldPlan {
  readonly name: string;
  readonly number: number;
  /** For a map, the type is the message of one key and one value. */
  readonly type: Scalar | MessagePlan;
  readonly shape: 'single' | 'list' | 'map';
  /** What it means for a single field to be left out. */
  readonly whenAbsent: 'zero' | 'nothing' | 'fail';
  readonly isGroup: boolean;
  /**
   * Where the field's value is kept while decoding. The fields of a oneof share a slot, so only the last of them to
   * arrive counts.
   */
  readonly slot: object;
  readonly onValue: readonly Constraint[];
  readonly onSize: readonly Constraint[];
}

/** A file's messages, as message indexes count them. */
export interface MessageTree {
  readonly plan?: MessagePlan;
  readonly nested: readonly (MessageTree | undefined)[];
}

export function readProtoFile(source: SchemaSource): MessageTree {
  const planner = new Planner();
  const treeOf = (type: protobuf.Type): MessageTree => {
    // Some serializers count each map's entry as a nested message, and some do not. The schema's text decides,
    // unless that gives an entry or nothing at all.
    const written = messagesIn(type).map((each) => (each.options?.map_entry ? undefined : treeOf(each)));
    const unwritten = type.fieldsArray.filter(({ map }) => map).map(() => undefined);
    const otherwise = [...unwritten, ...written.filter(Boolean)];
    const length = Math.max(written.length, otherwise.length);
    return {
      plan: planner.planOf(type),
      nested: Array.from({ length }, (_, index) => written[index] ?? otherwise[index]),
    };
  };
  return { nested: parseProtoFile(source).map(treeOf) };
}

class Planner {
  readonly #plans = new Map<protobuf.Type, MessagePlan>();

  planOf(type: protobuf.Type): MessagePlan {
    const known = this.#plans.get(type);
    if (known) return known;
    // The plan is remembered before its fields are planned, since a field may refer to it.
    const plan = newPlan(false);
    this.#plans.set(type, plan);
    for (const field of type.fieldsArray) add(plan, this.#fieldPlan(field, type));
    return plan;
  }

  #fieldPlan(field: protobuf.Field, parent: protobuf.Type): FieldPlan {
    const constraints = readConstraints(paramsOf(field), `${parent.fullName.slice(1)}/${field.name}`);
    const entry = entryOf(field);
    const isOptional = field.hasPresence || field.resolvedType instanceof protobuf.Type;
    return {
      ...(entry
        ? { type: this.#holderOf([entry.key, entry.value], forItems(constraints)), onValue: [] }
        : this.#valueOf(field, constraints)),
      // protobufjs's own copies of Google's files are in camel case.
      name: parent.fullName.startsWith('.google.protobuf.')
        ? field.name.replace(/[A-Z]/g, '_$&').toLowerCase()
        : field.name,
      number: field.id,
      shape: entry ? 'map' : field.repeated ? 'list' : 'single',
      whenAbsent: field.required ? 'fail' : isOptional ? 'nothing' : 'zero',
      isGroup: field.delimited && !entry,
      slot: field.partOf ?? field,
      onSize: about('size', constraints),
    };
  }

  #valueOf(
    { type, resolvedType }: Typed,
    constraints: readonly Constraint[],
  ): Pick<FieldPlan, 'type' | 'onValue'> {
    if (resolvedType instanceof protobuf.Type) {
      const isWrapper = WRAPPER.test(resolvedType.fullName);
      return {
        type: isWrapper ? this.#holderOf(resolvedType.fieldsArray, constraints) : this.planOf(resolvedType),
        onValue: [],
      };
    }
    const scalar = resolvedType ? enumScalar(resolvedType.values) : (SCALARS[type] as Scalar);
    return { type: scalar, onValue: scalar.select(constraints) };
  }

  /**
   * The plan of a wrapper or of a map's entry. Such a message exists only to hold its last field, so that field gets
   * the constraints.
   */
  #holderOf(parts: readonly Typed[], constraints: readonly Constraint[]): MessagePlan {
    const plan = newPlan(parts.length === 1);
    for (const [index, part] of parts.entries()) {
      const isLast = index === parts.length - 1;
      add(plan, {
        ...this.#valueOf(part, isLast ? constraints : []),
        name: isLast ? 'value' : 'key',
        number: index + 1,
        shape: 'single',
        whenAbsent: 'zero',
        isGroup: false,
        slot: {},
        onSize: [],
      });
    }
    return plan;
  }
}

type Typed = Pick<protobuf.Field, 'type' | 'resolvedType'>;

function newPlan(isWrapper: boolean): MessagePlan {
  return { byNumber: new Map(), implied: [], watched: [], isWrapper };
}

function add(plan: MessagePlan, field: FieldPlan): void {
  const { type, shape, whenAbsent, onValue, onSize } = field;
  plan.byNumber.set(field.number, field);
  if (shape === 'single' && whenAbsent === 'nothing') return;
  plan.implied.push(field);
  const [constraints, zero] = shape === 'single' ? [onValue, (type as Scalar).zero] : [onSize, 0];
  if (whenAbsent === 'fail' || constraints.some(({ holds }) => !holds(zero as never)))
    plan.watched.push(field);
}

/**
 * The key and value of a map, whether it is written as `map<,>` or, as the registry prints it, as a list of entries.
 * Undefined for any other field.
 */
function entryOf(field: protobuf.Field): { key: Typed; value: Typed } | undefined {
  if (field instanceof protobuf.MapField)
    return { key: { type: field.keyType, resolvedType: null }, value: field };
  const { resolvedType: type, repeated } = field;
  if (!(repeated && type instanceof protobuf.Type && type.options?.map_entry)) return undefined;
  const { 1: key, 2: value } = type.fieldsById;
  return key && value && { key, value };
}

/**
 * A field's constraints. They are written as `{minLength: "3"}`, or as entries of the form `{key: "minLength", value:
 * "3"}`.
 */
function paramsOf({ parsedOptions }: protobuf.Field): JsonObject {
  const given = (parsedOptions ?? [])
    .flatMap((options): [string, unknown][] => Object.entries(options))
    .flatMap(([name, meta]) => (FIELD_META.test(name) ? ownValue(meta, 'params') : []))
    .flatMap((params) => ownValue(params, LIST) ?? params)
    .filter(isJsonObject);
  return Object.fromEntries(
    given.flatMap((each): [string, unknown][] =>
      'key' in each ? [[String(each.key), each.value ?? '']] : Object.entries(each),
    ),
  );
}
