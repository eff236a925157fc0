import { expect, test } from 'vitest';
import { ErrorCode } from '../../../src/kafka/error-codes.ts';
import { Delivery } from '../../../src/kafka/producer/delivery.ts';
import { PartitionQueue } from '../../../src/kafka/producer/partition-queue.ts';

// The answers here are ones that a real broker cannot be made to give on demand.
function setUp() {
  const queue = new PartitionQueue('events', 0);
  const outcomes = [];
  return {
    queue,
    outcomes,
    add(count) {
      const records = Array.from({ length: count }, () => ({
        topic: 'events',
        key: null,
        value: Buffer.from('v'),
        headers: [],
      }));
      const delivery = new Delivery(records, 0, (failures) =>
        outcomes.push(records.map((record) => failures.get(record)?.kind ?? 'stored')),
      );
      for (const record of delivery.records) queue.add(record);
    },
    /** Returns the epoch, sequence and record count of the batch that was answered. */
    answer(code, producerId = 1n) {
      const { bytes } = queue.nextBatch(producerId, 10_000);
      queue.onResult(code);
      return [bytes.readInt16BE(51), bytes.readInt32BE(53), bytes.readInt32BE(57)];
    },
  };
}

test('a retry repeats the batch as it was, whatever has been queued since', () => {
  const { add, answer, outcomes } = setUp();
  add(2);
  expect(answer(ErrorCode.NOT_ENOUGH_REPLICAS_AFTER_APPEND)).toEqual([0, 0, 2]);
  add(1);
  expect([answer(ErrorCode.DUPLICATE_SEQUENCE_NUMBER), answer(ErrorCode.NONE)]).toEqual([
    [0, 0, 2],
    [0, 2, 1],
  ]);
  expect(outcomes).toEqual([['stored', 'stored'], ['stored']]);
});

test('a broker that has lost track of the sequence gets the records again in a new epoch', () => {
  const { add, answer, outcomes } = setUp();
  add(1);
  answer(ErrorCode.NONE);
  add(1);
  expect([answer(ErrorCode.UNKNOWN_PRODUCER_ID), answer(ErrorCode.NONE)]).toEqual([
    [0, 1, 1],
    [1, 0, 1],
  ]);
  expect(outcomes).toEqual([['stored'], ['stored']]);
});

test.each(['UNKNOWN_PRODUCER_ID', 'MESSAGE_TOO_LARGE'])(
  'a batch that may be stored is not sent anew after %s',
  (name) => {
    const { add, answer, outcomes } = setUp();
    add(2);
    answer(ErrorCode.NETWORK_EXCEPTION);
    answer(ErrorCode[name]);
    add(1);
    expect(answer(ErrorCode.NONE)).toEqual([1, 0, 1]);
    expect(outcomes).toEqual([['unconfirmed', 'unconfirmed'], ['stored']]);
  },
);

test('when its epochs run out it needs a new producer id, and starts afresh under that', () => {
  const { queue, add, answer } = setUp();
  let epochs = 0;
  for (; !queue.hasUsedUp(1n); epochs++) {
    add(1);
    answer(ErrorCode.UNKNOWN_SERVER_ERROR);
  }
  add(1);
  expect([epochs, queue.hasUsedUp(2n), answer(ErrorCode.NONE, 2n)]).toEqual([32_767, false, [0, 0, 1]]);
});
