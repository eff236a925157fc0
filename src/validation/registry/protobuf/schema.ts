/** Turns the text of a .proto file into what the decoder needs to know of each message. */
import protobuf from 'protobufjs';
import { isJsonObject, type JsonObject, ownValue } from '../../json/values.ts';
import { about, type Constraint, forItems, readConstraints } from '../constraints.ts';
import type { SchemaSource } from '../source.ts';
import { builtInFile } from './imports.ts';
import { enumScalar, SCALARS, type Scalar } from './scalars.ts';

const WRAPPER = /^\.google\.protobuf\.(Double|Float|U?Int(32|64)|Bool|String|Bytes)Value$/;
const FIELD_META = /^\(\.?confluent\.field_meta\)$/;

export interface MessagePlan {
  readonly fields: FieldPlan[];
  readonly byNumber: Map<number, FieldPlan>;
  /** One of Google's that make a scalar optional. It reads as that scalar. */
  readonly isWrapper: boolean;
}

export interface FieldPlan {
  readonly name: string;
  readonly number: number;
  /** Its place in `fields`. */
  readonly slot: number;
  /** A map's is the message of one key and one value. */
  readonly type: Scalar | MessagePlan;
  readonly shape: 'single' | 'list' | 'map';
  /** What it means for a single field to be left out. */
  readonly whenAbsent: 'zero' | 'nothing' | 'fail';
  readonly isGroup: boolean;
  /** The slots of the other fields in its oneof. */
  readonly rivals: readonly number[];
  readonly onValue: readonly Constraint[];
  readonly onSize: readonly Constraint[];
}

/** A file's messages in their order, as message indexes count them. */
export interface MessageTree {
  readonly plan?: MessagePlan;
  readonly nested: readonly MessageTree[];
}

export function readProtoFile({ text, references }: SchemaSource): MessageTree {
  const root = new protobuf.Root();
  const loaded = new Set<string>();
  const parse = (source: string) => protobuf.parse(source, root, { keepCase: true });
  const loadImports = ({ imports = [], weakImports = [] }: protobuf.IParserResult): void => {
    for (const name of [...imports, ...weakImports]) {
      if (loaded.has(name)) continue;
      loaded.add(name);
      const file = references.get(name) ?? builtInFile(name);
      if (typeof file === 'string') loadImports(parse(file));
      else if (file?.nested) root.addJSON(file.nested);
    }
  };

  const main = parse(text);
  // Before the imports, which may add to its package.
  const own = messagesIn(main.package ? root.define(main.package) : root);
  loadImports(main);
  root.resolveAll();
  const planner = new Planner();
  const treeOf = (type: protobuf.Type): MessageTree => ({
    plan: planner.planOf(type),
    nested: messagesIn(type).map(treeOf),
  });
  return { nested: own.map(treeOf) };
}

function messagesIn({ nestedArray }: protobuf.NamespaceBase): protobuf.Type[] {
  return nestedArray.filter((each) => each instanceof protobuf.Type);
}

class Planner {
  readonly #plans = new Map<protobuf.Type, MessagePlan>();

  planOf(type: protobuf.Type): MessagePlan {
    const known = this.#plans.get(type);
    if (known) return known;
    // Entered before its fields, which may refer to it.
    const plan: MessagePlan = { fields: [], byNumber: new Map(), isWrapper: false };
    this.#plans.set(type, plan);
    for (const field of type.fieldsArray) add(plan, this.#fieldPlan(field, type));
    return plan;
  }

  #fieldPlan(field: protobuf.Field, parent: protobuf.Type): Omit<FieldPlan, 'slot'> {
    const constraints = readConstraints(paramsOf(field), `${parent.fullName.slice(1)}/${field.name}`);
    const entry = entryOf(field);
    const others = field.partOf?.fieldsArray.filter((other) => other !== field) ?? [];
    const isOptional = field.hasPresence || field.resolvedType instanceof protobuf.Type;
    return {
      ...(entry
        ? { type: this.#holderOf([entry.key, entry.value], forItems(constraints)), onValue: [] }
        : this.#valueOf(field, constraints)),
      name: field.name,
      number: field.id,
      shape: entry ? 'map' : field.repeated ? 'list' : 'single',
      whenAbsent: field.required ? 'fail' : isOptional ? 'nothing' : 'zero',
      isGroup: field.delimited && !entry,
      rivals: others.map((other) => parent.fieldsArray.indexOf(other)),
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

  /** A wrapper or a map's entry: a message that is there only for its last field, which gets the constraints. */
  #holderOf(parts: readonly Typed[], constraints: readonly Constraint[]): MessagePlan {
    const plan: MessagePlan = { fields: [], byNumber: new Map(), isWrapper: parts.length === 1 };
    for (const [index, part] of parts.entries()) {
      const isLast = index === parts.length - 1;
      add(plan, {
        ...this.#valueOf(part, isLast ? constraints : []),
        name: isLast ? 'value' : 'key',
        number: index + 1,
        shape: 'single',
        whenAbsent: 'zero',
        isGroup: false,
        rivals: [],
        onSize: [],
      });
    }
    return plan;
  }
}

type Typed = Pick<protobuf.Field, 'type' | 'resolvedType'>;

function add(plan: MessagePlan, field: Omit<FieldPlan, 'slot'>): void {
  const placed = { ...field, slot: plan.fields.length };
  plan.fields.push(placed);
  plan.byNumber.set(field.number, placed);
}

/** Of a map, be it written as `map<,>` or, as the registry prints it, as a list of entries. */
function entryOf(field: protobuf.Field): { key: Typed; value: Typed } | undefined {
  if (field instanceof protobuf.MapField)
    return { key: { type: field.keyType, resolvedType: null }, value: field };
  const { resolvedType: type, repeated } = field;
  if (!(repeated && type instanceof protobuf.Type && type.options?.map_entry)) return undefined;
  const { 1: key, 2: value } = type.fieldsById;
  return key && value && { key, value };
}

/** Given as `{minLength: "3"}`, or as entries of the form `{key: "minLength", value: "3"}`. */
function paramsOf({ parsedOptions }: protobuf.Field): JsonObject {
  const given = (parsedOptions ?? [])
    .flatMap((options): [string, unknown][] => Object.entries(options))
    .flatMap(([name, meta]) => (FIELD_META.test(name) ? ownValue(meta, 'params') : []))
    .filter(isJsonObject);
  return Object.fromEntries(
    given.flatMap((each): [string, unknown][] =>
      'key' in each ? [[String(each.key), each.value ?? '']] : Object.entries(each),
    ),
  );
}
