import fc from 'fast-check';
import { expect, test } from 'vitest';
import { addChunk } from '../../../src/kafka/network/chunks.ts';

const collect = (pieces) => {
  const chunks = [];
  for (const piece of pieces) addChunk(chunks, piece);
  return chunks;
};

test('the bytes stay in order', () => {
  const piece = fc.tuple(fc.oneof(fc.nat(9), fc.nat(9000)), fc.nat(255));
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 60 }), (shapes) => {
      const pieces = shapes.map(([size, fill]) => Buffer.alloc(size, fill));
      expect(Buffer.concat(collect(pieces)).equals(Buffer.concat(pieces))).toBe(true);
    }),
  );
});

test('a trickle of single bytes takes few buffers, and large pieces are not copied', () => {
  expect(collect(Array(100_000).fill(Buffer.of(1))).length).toBeLessThan(40);
  const large = Buffer.alloc(65_536);
  expect(collect([Buffer.of(1), large, large])[1]).toBe(large);
});
