import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DenseIndex } from '../../../../../src/listener/stages/concentration/offsets/dense-index.ts';

const LANES = ['a/0+', 'b/0+'];

/** One partition, and the checkpoint that the instances share. */
function world() {
  const log = { lanes: [], start: 0, parts: [], topicId: 'first' };
  const reader = {
    ranges: async () => [{ partition: 0, start: log.start, end: log.lanes.length, topicId: log.topicId }],
    topicId: async () => log.topicId,
    async *read(_topic, { start, end }) {
      const records = log.lanes.map((lane, offset) => ({
        offset,
        headers: [{ key: 'eventproxy-lane', value: Buffer.from(lane) }],
      }));
      yield records.slice(Math.max(start, log.start), end);
    },
  };
  const store = {
    read: async () => log.parts,
    update: async (merge) => void Object.assign(log, { parts: await merge(log.parts) }),
    onNotSaved: (error) => expect.fail(error.message),
    isLive: () => true,
  };
  return { log, newIndex: () => new DenseIndex('physical', 0, reader, store) };
}

test('an instance that was busy, idle or absent while retention worked gives each record the count of those before it', async () => {
  const steps = fc.array(
    fc.record({ written: fc.array(fc.constantFrom(...LANES, 'sparse/0')), expired: fc.nat(12) }),
    { minLength: 1 },
  );
  await fc.assert(
    fc.asyncProperty(steps, async (all) => {
      const { log, newIndex } = world();
      const [busy, idle] = [newIndex(), newIndex()];
      await idle.countUpTo();
      for (const { written, expired } of all) {
        log.lanes.push(...written);
        await busy.countUpTo();
        await busy.flush();
        log.start = Math.min(log.lanes.length, log.start + expired);
      }

      for (const index of [busy, idle, newIndex()]) {
        await index.countUpTo();
        index.forgetBefore(log.start);
        for (const name of LANES) {
          const own = [...log.lanes.keys()].filter((offset) => log.lanes[offset] === name);
          const kept = [...own.entries()].filter(([, physical]) => physical >= log.start);
          const lane = index.lane(name);
          expect([lane.start, lane.end]).toEqual([own.length - kept.length, own.length]);
          expect(kept.map(([dense, physical]) => [lane.offsetAt(physical), lane.physicalOf(dense)])).toEqual(
            kept,
          );
        }
      }
    }),
  );
});

test('in whatever order instances read and save, and topics are made again, no stored count goes back', async () => {
  const step = fc.oneof(
    fc.record({ written: fc.array(fc.constantFrom(...LANES)) }),
    fc.record({ reader: fc.nat(1) }),
    fc.record({ saver: fc.nat(1) }),
    fc.record({ expired: fc.nat(12) }),
    fc.record({ topicId: fc.uuid() }),
  );
  await fc.assert(
    fc.asyncProperty(fc.array(step, { minLength: 10, maxLength: 40 }), async (steps) => {
      const { log, newIndex } = world();
      const indexes = [newIndex(), newIndex()];
      const counts = () => LANES.map((lane) => log.parts[0]?.counts[lane] ?? 0);
      for (const { written = [], reader, saver, expired = 0, topicId } of steps) {
        const before = counts();
        log.lanes.push(...written);
        log.start = Math.min(log.lanes.length, log.start + expired);
        if (topicId) Object.assign(log, { topicId, lanes: [], start: 0 });
        await indexes[reader]?.countUpTo();
        await indexes[saver]?.flush();
        expect(counts().filter((count, lane) => count < before[lane])).toEqual([]);
      }
      const [stored, fresh] = [counts(), newIndex()];
      await fresh.countUpTo();
      expect(LANES.filter((lane, position) => fresh.lane(lane).end < stored[position])).toEqual([]);
      await Promise.all(indexes.map((index) => index.flush()));
    }),
  );
});
