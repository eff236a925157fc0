import { expect, test } from 'vitest';
import { json, kcat, valuesOf } from '../support/clients/index.ts';
import { mockForTest } from '../support/listener.ts';

test('librdkafka writes to the mock, and a group resumes where it left off', async () => {
  const gateway = await mockForTest();
  for (const n of [1, 2]) {
    expect(await kcat.produce(gateway, 'made-on-demand', [[json(n)]], { codec: 'zstd' })).toEqual([
      undefined,
    ]);
    expect(valuesOf(await kcat.consume(gateway, 'made-on-demand', { group: 'group' }))).toEqual([n]);
  }
});
