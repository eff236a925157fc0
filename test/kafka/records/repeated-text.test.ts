import fc from 'fast-check';
import { expect, test } from 'vitest';
import { RepeatedText } from '../../../src/kafka/records/repeated-text.ts';

test('each text is decoded as itself, whatever came before it', () => {
  const text = fc.oneof(
    fc.string({ unit: fc.constantFrom('a', 'é', '\0'), maxLength: 3 }),
    fc.constant('x'.repeat(600)),
  );
  fc.assert(
    fc.property(fc.array(text), (texts) => {
      const decoder = new RepeatedText();
      const decoded = texts.map((each) =>
        decoder.decode(Buffer.from(`<${each}>`), 1, 1 + Buffer.byteLength(each)),
      );
      expect(decoded).toEqual(texts);
    }),
  );
});
