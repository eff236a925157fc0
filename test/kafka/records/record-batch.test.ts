import fc from 'fast-check';
import Decoder from 'kafkajs/src/protocol/decoder.js';
import decodeBatch from 'kafkajs/src/protocol/recordBatch/v0/decoder.js';
import { expect, test } from 'vitest';
import { loadCodec } from '../../../src/kafka/compression/codecs.ts';
import { BATCH_HEADER_BYTES, encodeBatch, recordSize } from '../../../src/kafka/records/record-batch.ts';

// Lengths on both sides of each point at which a varint grows.
const bytes = fc.option(
  fc.oneof(
    fc.uint8Array().map((array) => Buffer.from(array)),
    fc.constantFrom(63, 64, 8191, 8192).map((length) => Buffer.alloc(length, 7)),
  ),
);
const headers = fc.uniqueArray(
  fc.record({ key: fc.constantFrom('a', 'é🙂', 'x'.repeat(64)), value: bytes }),
  { selector: ({ key }) => key },
);
const records = fc.array(fc.record({ key: bytes, value: bytes, headers }), { minLength: 1, maxLength: 70 });

test("kafkajs's decoder reads back every batch, which is never larger than predicted", async () => {
  const gzip = await loadCodec('gzip');
  await fc.assert(
    fc.asyncProperty(
      records,
      fc.nat(2 ** 31 - 1),
      fc.constantFrom(undefined, gzip),
      async (given, sequence, codec) => {
        const batch = encodeBatch(given, { producerId: 2n ** 60n + 1n, epoch: 3, sequence }, codec);
        const predicted = given.reduce(
          (sum, record, position) => sum + recordSize(record, position),
          BATCH_HEADER_BYTES,
        );
        const decoded = await decodeBatch(new Decoder(batch));

        expect(codec ? Math.max(batch.length, predicted) : batch.length).toBe(predicted);
        expect(decoded).toMatchObject({
          producerId: '1152921504606846977',
          producerEpoch: 3,
          firstSequence: sequence,
        });
        const hex = (buffer) => buffer?.toString('hex');
        expect(
          decoded.records.map((record) => [
            hex(record.key),
            hex(record.value),
            Object.entries(record.headers).map(([key, value]) => [key, hex(value)]),
          ]),
        ).toEqual(
          given.map((record) => [
            hex(record.key),
            hex(record.value),
            record.headers.map(({ key, value }) => [key, hex(value)]),
          ]),
        );
      },
    ),
    { numRuns: 100 },
  );
});
