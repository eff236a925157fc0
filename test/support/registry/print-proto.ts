import { fromBinary, getExtension } from '@bufbuild/protobuf';
import {
  FieldDescriptorProto_Label,
  FieldDescriptorProto_Type,
  FileDescriptorProtoSchema,
} from '@bufbuild/protobuf/wkt';
import { field_meta } from '@confluentinc/schemaregistry/dist/confluent/meta_pb.js';

/** A base64 file descriptor as text, with the params and map entries in the form that the registry gives them. */
export function printProto(base64) {
  const file = fromBinary(FileDescriptorProtoSchema, Buffer.from(base64, 'base64'));
  return [
    `syntax = "${file.syntax}";`,
    `package ${file.package};`,
    ...file.dependency.map((name) => `import "${name}";`),
    ...file.messageType.map(printMessage),
  ].join('\n');
}

function printMessage({ name, field, nestedType, options }) {
  const mapEntry = options?.mapEntry ? ['option map_entry = true;'] : [];
  return [
    `message ${name} {`,
    ...mapEntry,
    ...field.map(printField),
    ...nestedType.map(printMessage),
    '}',
  ].join('\n');
}

function printField({ name, number, label, type, typeName, options }) {
  const params = Object.entries(options ? getExtension(options, field_meta).params : {}).map(
    ([key, value]) => `{\n key: "${key}",\n value: ${JSON.stringify(value)}\n }`,
  );
  const meta =
    params.length > 0 ? ` [(confluent.field_meta) = {\n params: [\n${params.join(',\n')}\n]\n }]` : '';
  const repeated = label === FieldDescriptorProto_Label.REPEATED ? 'repeated ' : '';
  return `${repeated}${typeName || FieldDescriptorProto_Type[type].toLowerCase()} ${name} = ${number}${meta};`;
}
