import { afterEach, expect, test, vi } from 'vitest';
import { LEASE_MS, WriteLeases } from '../../src/routing/write-leases.ts';

const CUT = { name: 'router/topic', splice: undefined, leaves: [] };
const SEALED = { segments: [{ route: 'old', starts: [] }], sealedAt: '2026-01-01T00:00:00Z' };

afterEach(() => vi.useRealTimers());

function instance() {
  vi.useFakeTimers({ toFake: ['performance'] });
  const state = { stored: undefined, known: undefined, isCutOff: false };
  const leases = new WriteLeases({
    async catchUp() {
      if (state.isCutOff) throw new Error('no answer');
      state.known = state.stored;
    },
    spliceNamed: () => state.known,
  });
  return { state, leases };
}

test('a write that is confirmed within its lease counts, though the topic has been sealed since', async () => {
  const { state, leases } = instance();
  const counts = await leases.open(CUT);
  state.known = SEALED;
  expect([await counts(), await leases.open(CUT)]).toEqual([true, undefined]);
});

test.each([
  ['is still unsealed', {}, true],
  ['has been sealed', { stored: SEALED }, false],
  ['cannot be looked at', { isCutOff: true }, false],
])('one that outlasts its lease, while the topic %s', async (_, changes, isCounted) => {
  const { state, leases } = instance();
  const counts = await leases.open(CUT);
  Object.assign(state, changes);
  vi.advanceTimersByTime(LEASE_MS);
  expect(await counts()).toBe(isCounted);
});
