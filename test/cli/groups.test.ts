import { expect, onTestFinished, test, vi } from 'vitest';
import { readWithProgress } from '../../src/cli/groups.ts';

test.each([
  [undefined, ['0/100', '50/100']],
  [20, ['0/20', '10/20']],
])(
  'with a limit of %s, the bar of try and rejections follows the reading, and the last result is given',
  async (limit, expected) => {
    const before = process.stderr.isTTY;
    const write = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
    const clock = vi.spyOn(performance, 'now');
    onTestFinished(() => {
      vi.restoreAllMocks();
      process.stderr.isTTY = before;
    });
    process.stderr.isTTY = true;
    async function* job() {
      for (const stage of [0, 1]) {
        clock.mockReturnValue(1000 * stage);
        yield () => ({ stage, coverage: { done: 50 * stage, records: 10 * stage, total: 100 } });
      }
    }

    const result = await readWithProgress('Reading', job(), limit);

    expect([result.stage, write.mock.calls.join('').match(/\d+\/\d+/g)]).toEqual([1, expected]);
  },
);
