/** How Confluent's serializers say which schema a record was written with. */

const ID_MAGIC = 0;
const GUID_MAGIC = 1;
const ID_END = 5;
const GUID_END = 17;

/** A number, or a GUID in its usual spelling. */
export type SchemaId = number | string;

export interface Framed {
  readonly id: SchemaId;
  readonly body: Buffer;
  /**
   * What follows the id in its header, if the id came in a header. Protobuf's message indexes are then here, and not in
   * the body.
   */
  readonly headerRest?: Buffer;
}

/**
 * Splits a key or value into its schema id and its body. Undefined if there is no id. A header overrides a prefix, as
 * it does for Confluent's deserializers.
 */
export function unframe(
  bytes: Buffer,
  header: Uint8Array | null | undefined,
): Framed | 'malformed' | undefined {
  if (!header)
    return bytes.length >= ID_END && bytes[0] === ID_MAGIC
      ? { id: bytes.readInt32BE(1), body: bytes.subarray(ID_END) }
      : undefined;

  const value = Buffer.from(header.buffer, header.byteOffset, header.length);
  if (value[0] === ID_MAGIC && value.length >= ID_END)
    return { id: value.readInt32BE(1), body: bytes, headerRest: value.subarray(ID_END) };
  if (value[0] !== GUID_MAGIC || value.length < GUID_END) return 'malformed';
  const id = value.toString('hex', 1, GUID_END).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
  return { id, body: bytes, headerRest: value.subarray(GUID_END) };
}
