import fc from 'fast-check';
import { expect, test } from 'vitest';
import { NewestFirst } from '../../src/recovery/newest-first.ts';

/** A partition has a record at every `gap`th offset, as a logical topic does, and its timestamps rise. */
const partition = fc.record({
  start: fc.nat(50),
  length: fc.nat(2500),
  gap: fc.integer({ min: 1, max: 40 }),
  msPerOffset: fc.nat(9),
});

function spanOf(partitions) {
  const records = partitions.map(({ start, length, gap, msPerOffset }) =>
    Array.from({ length }, (_, n) => ({ offset: start + n, timestamp: n * msPerOffset })).filter(
      ({ offset }) => offset % gap === 0,
    ),
  );
  const reader = {
    onePerPhysicalPartition: (_topic, all) => all,
    async *readTogether(_topic, range) {
      const own = records[range.partition].filter(
        ({ offset }) => offset >= range.start && offset < range.end,
      );
      for (let at = 0; at < own.length; at += 70) yield new Map([[range.partition, own.slice(at, at + 70)]]);
    },
  };
  const ranges = partitions.map(({ start, length }, index) => ({
    partition: index,
    start,
    end: start + length,
  }));
  return { span: { topic: 'errors', reader, ranges }, all: records.flat() };
}

async function readAll(span, limits) {
  const reading = new NewestFirst([span], {
    maxRecords: Number.POSITIVE_INFINITY,
    deadline: Number.POSITIVE_INFINITY,
    ...limits,
  });
  const read = [];
  for await (const { records } of reading.pieces()) read.push(...records);
  return { read, coverage: reading.coverage };
}

test('it reads each record once, no more than it may, and all that are newer than it says', async () => {
  let partialWithTime = 0;
  await fc.assert(
    fc.asyncProperty(
      fc.array(partition, { maxLength: 4 }),
      fc.integer({ min: 1, max: 1500 }),
      async (partitions, maxRecords) => {
        const { span, all } = spanOf(partitions);
        const { read, coverage } = await readAll(span, { maxRecords });
        const seen = new Set(read);

        expect([seen.size, coverage.records]).toEqual([read.length, read.length]);
        expect(read.length).toBe(Math.min(maxRecords, all.length));
        if (read.length < all.length) expect(coverage.stoppedBy).toBe('records');
        if (!coverage.completeAfter) return;
        partialWithTime++;
        expect(
          all.filter((each) => each.timestamp > Date.parse(coverage.completeAfter) && !seen.has(each)),
        ).toEqual([]);
      },
    ),
  );
  expect(partialWithTime).toBeGreaterThan(20);
});

test('past its deadline it reads nothing, and says why', async () => {
  const { span } = spanOf([{ start: 0, length: 10, gap: 1, msPerOffset: 1 }]);
  expect(await readAll(span, { deadline: 0 })).toMatchObject({
    read: [],
    coverage: { stoppedBy: 'time', done: 0, total: 10 },
  });
});
