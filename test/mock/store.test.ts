import { expect, test } from 'vitest';
import { encodeBatch } from '../../src/kafka/records/record-batch.ts';
import { StoredBatch } from '../../src/kafka/records/stored-batch.ts';
import { Store } from '../../src/mock/store.ts';

test('past its limit the store forgets the oldest batches of all, and offsets go on', () => {
  const store = new Store(35_000);
  store.create('topic', 2);
  const [first, second] = store.topics.get('topic').partitions;
  const [batch] = StoredBatch.split(
    encodeBatch([{ key: null, value: Buffer.alloc(10_000), headers: [] }], {
      producerId: -1n,
      epoch: 0,
      sequence: 0,
    }),
  );

  for (const partition of [first, first, second, second, second]) store.append(partition, batch);

  expect([first, second].map(({ start, end }) => [start, end])).toEqual([
    [2, 2],
    [0, 3],
  ]);
});
