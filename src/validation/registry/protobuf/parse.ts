/** Reads a .proto file with its imports, and mends what protobufjs does differently from protoc. */
import protobuf from 'protobufjs';
import type { SchemaSource } from '../source.ts';
import { builtInFile } from './imports.ts';
import { SCALARS } from './scalars.ts';

const STRING_COMMENT_OR_BRACKET =
  /"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|\/\/.*|\/\*[\s\S]*?\*\/|=\s*\[|[[\]]/g;

const PUBLIC_IMPORT_OR_COMMENT = /\/\/.*|\/\*[\s\S]*?\*\/|\bimport\s+public\s*["']([^"']+)["']/g;

/** protobufjs cannot parse a list as an option's value, so such a list is rewritten as `{list: [...]}`. */
export const LIST = 'list';

/** Gives the file's own messages, in their order. A file with none, and one public import, stands for that import. */
export function parseProtoFile({ text, references }: SchemaSource): protobuf.Type[] {
  const root = new protobuf.Root();
  const loaded = new Set<string>();
  const parse = (source: string) => protobuf.parse(wrapLists(source), root, { keepCase: true });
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
  // The file's own messages are listed before its imports are loaded, since an import may add messages to the same
  // package.
  const own = messagesIn(main.package ? root.define(main.package) : root);
  const wrapped = own.length === 0 ? solePublicImport(text) : undefined;
  if (wrapped !== undefined) return messagesOfImport(wrapped, references);
  loadImports(main);
  qualifyTypes(root);
  root.resolveAll();
  return own;
}

function solePublicImport(text: string): string | undefined {
  const names = [...text.matchAll(PUBLIC_IMPORT_OR_COMMENT)].flatMap(([, name]) => name ?? []);
  return names.length === 1 ? names[0] : undefined;
}

function messagesOfImport(name: string, references: SchemaSource['references']): protobuf.Type[] {
  const file = references.get(name) ?? builtInFile(name);
  // The file itself is left out, so that files which import each other do not recurse for ever.
  const others = new Map([...references].filter(([other]) => other !== name));
  if (typeof file === 'string') return parseProtoFile({ text: file, references: others });
  if (!file) throw new Error(`the registry lacks its import ${name}`);
  const root = protobuf.Root.fromJSON(file).resolveAll();
  return messagesIn(root.lookup('google.protobuf') as protobuf.Namespace);
}

export function messagesIn({ nestedArray }: protobuf.NamespaceBase): protobuf.Type[] {
  return nestedArray.filter((each) => each instanceof protobuf.Type);
}

function wrapLists(source: string): string {
  const closers: string[] = [];
  return source.replace(STRING_COMMENT_OR_BRACKET, (token) => {
    if (token === ']') return closers.pop() ?? token;
    if (token === '[') closers.push(']');
    if (!token.startsWith('=')) return token;
    closers.push(']}');
    return `= {${LIST}: [`;
  });
}

/**
 * Resolves each field's type as protoc does, by searching outwards from the field. protobufjs would also take a type of
 * that name from a scope further in.
 */
function qualifyTypes(namespace: protobuf.NamespaceBase): void {
  for (const each of [
    ...namespace.nestedArray,
    ...(namespace instanceof protobuf.Type ? namespace.fieldsArray : []),
  ]) {
    if (each instanceof protobuf.Namespace) qualifyTypes(each);
    if (each instanceof protobuf.Field && !Object.hasOwn(SCALARS, each.type) && !each.type.startsWith('.'))
      each.type = findType(each.type, (each.declaringField ?? each).parent).fullName;
  }
}

function findType(name: string, scope: protobuf.NamespaceBase | null): protobuf.ReflectionObject {
  if (!scope) throw new Error(`it uses the unknown type ${name}`);
  const found = name
    .split('.')
    .reduce<protobuf.ReflectionObject | undefined>(
      (at, step) => (at as protobuf.Namespace | undefined)?.nested?.[step],
      scope,
    );
  return found instanceof protobuf.Type || found instanceof protobuf.Enum
    ? found
    : findType(name, scope.parent);
}
