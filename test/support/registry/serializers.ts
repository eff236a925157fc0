/** One order, with every constraint on its lines, in three formats and through Confluent's own serializers. */
import {
  create,
  createFileRegistry,
  createMutableRegistry,
  createRegistry,
  fromJson,
} from '@bufbuild/protobuf';
import { FileDescriptorProtoSchema, file_google_protobuf_descriptor } from '@bufbuild/protobuf/wkt';
import {
  AvroSerializer,
  field_meta,
  file_confluent_meta,
  HeaderSchemaIdSerializer,
  JsonSerializer,
  ProtobufSerializer,
  SchemaRegistryClient,
  SerdeType,
} from '@confluentinc/schemaregistry';

/** Each is a field of that name: its type, its setting, a value that meets it and one that does not. */
export const CONSTRAINTS = {
  minimum: ['int', 3, 3, 2],
  maximum: ['int', 120, 120, 121],
  exclusiveMinimum: ['double', 0.5, 0.75, 0.5],
  exclusiveMaximum: ['double', 10, 9.5, 10],
  multipleOf: ['double', 0.01, 19.99, 19.995],
  minLength: ['string', 3, 'abc', '😀😀'],
  maxLength: ['string', 2, '😀😀', 'abc'],
  pattern: ['string', '^\\d+$', '42', '4x'],
  format: ['string', 'email', 'a@example.com', 'nobody'],
  minItems: ['list', 2, ['a', 'b'], ['a']],
  maxItems: ['list', 1, ['a'], ['a', 'b']],
};
const FIELDS = Object.entries(CONSTRAINTS).map(([name, [type, setting, good]]) => ({
  name,
  type,
  setting,
  good,
}));
const GOOD_LINE = Object.fromEntries(FIELDS.map(({ name, good }) => [name, good]));

/** Its second line breaks the constraint, if one is named. */
export const order = (broken, note = 'fine') => ({
  note,
  lines: [GOOD_LINE, { ...GOOD_LINE, ...(broken && { [broken]: CONSTRAINTS[broken][3] }) }],
});

const LINE_SCHEMAS = {
  AVRO: {
    type: 'record',
    name: 'shop.Line',
    fields: FIELDS.map(({ name, type, setting }) => ({
      name,
      type: type === 'list' ? { type: 'array', items: 'string' } : type,
      [name]: setting,
    })),
  },
  JSON: { properties: Object.fromEntries(FIELDS.map(({ name, setting }) => [name, { [name]: setting }])) },
};
const ORDER_SCHEMAS = {
  AVRO: {
    type: 'record',
    name: 'Order',
    namespace: 'shop',
    fields: [
      { name: 'note', type: 'string' },
      { name: 'lines', type: { type: 'array', items: 'Line' } },
    ],
  },
  JSON: { properties: { lines: { items: { $ref: 'shop.Line' } } } },
};

function protobufTypes() {
  const TYPES = { int: 'TYPE_INT32', double: 'TYPE_DOUBLE', string: 'TYPE_STRING', list: 'TYPE_STRING' };
  const file = (name, dependency, messageType) =>
    fromJson(
      FileDescriptorProtoSchema,
      { name, package: 'shop', syntax: 'proto3', dependency, messageType },
      { registry: createRegistry(field_meta) },
    );
  const field = FIELDS.map(({ name, type, setting }, index) => ({
    name,
    number: index + 1,
    type: TYPES[type],
    label: type === 'list' ? 'LABEL_REPEATED' : 'LABEL_OPTIONAL',
    options: { '[confluent.field_meta]': { params: { [name]: String(setting) } } },
  }));
  const orderFields = [
    { name: 'note', number: 1, type: 'TYPE_STRING' },
    { name: 'lines', number: 2, type: 'TYPE_MESSAGE', typeName: '.shop.Line', label: 'LABEL_REPEATED' },
  ];
  const imports = {
    'line.proto': file('line.proto', ['confluent/meta.proto'], [{ name: 'Line', field }]),
    'confluent/meta.proto': file_confluent_meta,
    'google/protobuf/descriptor.proto': file_google_protobuf_descriptor,
  };
  // Neither first nor at the top, so that its message indexes matter.
  const messages = [
    { name: 'Other' },
    { name: 'Outer', nestedType: [{ name: 'Order', field: orderFields }] },
  ];
  return createMutableRegistry(
    createFileRegistry(file('order.proto', ['line.proto'], messages), (name) => imports[name]),
  );
}

/** Registers the order, with its line as a reference. Gives a function from an order to a test client's record. */
export async function confluentSerializer(format, url, topic, { part = 'value', inHeader = false } = {}) {
  const client = new SchemaRegistryClient({ baseURLs: [url], createAxiosDefaults: { proxy: false } });
  const serdeType = part === 'key' ? SerdeType.KEY : SerdeType.VALUE;
  const common = inHeader ? { schemaIdSerializer: HeaderSchemaIdSerializer } : {};
  let serialize;
  if (format === 'PROTOBUF') {
    const registry = protobufTypes();
    const serializer = new ProtobufSerializer(client, serdeType, {
      ...common,
      autoRegisterSchemas: true,
      registry,
    });
    serialize = (value, headers) =>
      serializer.serialize(topic, create(registry.getMessage('shop.Outer.Order'), value), headers);
  } else {
    const subject = `${format}/line`;
    await client.register(subject, { schemaType: format, schema: JSON.stringify(LINE_SCHEMAS[format]) });
    await client.register(`${topic}-${part}`, {
      schemaType: format,
      schema: JSON.stringify(ORDER_SCHEMAS[format]),
      references: [{ name: 'shop.Line', subject, version: 1 }],
    });
    const Serializer = format === 'AVRO' ? AvroSerializer : JsonSerializer;
    const serializer = new Serializer(client, serdeType, { ...common, useLatestVersion: true });
    serialize = (value, headers) => serializer.serialize(topic, value, headers);
  }

  return async (value) => {
    const headers = {};
    const bytes = await serialize(value, headers);
    return {
      [part]: bytes.toString('latin1'),
      headers: Object.entries(headers).map(([name, each]) => [name, each.toString('latin1')]),
    };
  };
}
