import { isUtf8 } from 'node:buffer';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { toErrorRecord } from '../../../src/kafka/records/error-record.ts';
import { sizeAsOwnBatch } from '../../../src/kafka/records/record-batch.ts';

test('an error record always fits, keeps its reason readable, and says so exactly when it is cut', () => {
  const filled = (unit) => fc.nat(3000).map((count) => Buffer.from(unit.repeat(count)));
  const errors = fc.array(
    fc.nat(5000).map((length) => ({ keyword: 'enum', notification: 'n'.repeat(length) })),
    { minLength: 1 },
  );

  fc.assert(
    fc.property(
      fc.option(filled('k')),
      filled('a€🙂'),
      errors,
      fc.integer({ min: 1024, max: 40_000 }),
      (key, value, errors, maxBytes) => {
        const rejection = {
          errorType: 'enum',
          errors,
          producer: 'app',
          topics: ['events'],
          receivedAt: new Date(0),
        };
        const record = toErrorRecord({ key, value }, rejection, maxBytes);
        const header = (name) =>
          record.headers.find((each) => each.key === `eventproxy-${name}`)?.value.toString();

        expect(sizeAsOwnBatch(record)).toBeLessThanOrEqual(maxBytes);
        expect(JSON.parse(header('errors'))[0].keyword).toBe('enum');
        expect(isUtf8(record.value) && value.subarray(0, record.value.length).equals(record.value)).toBe(
          true,
        );
        const isCut = record.value.length < value.length || record.key !== key;
        expect([header('truncated'), header('original-bytes')]).toEqual(
          isCut ? ['true', String(value.length)] : [undefined, undefined],
        );
      },
    ),
  );
});
