import { setTimeout as sleep } from 'node:timers/promises';
import { groupBy } from '../../work/group-by.ts';
import { TIME_SLICE_MS } from '../../work/turns.ts';
import type { Connection } from '../client/connection.ts';
import type { Connections } from '../client/connections.ts';
import type { PartitionBatch } from '../client/produce-request.ts';
import { type Address, formatAddress } from '../cluster-access.ts';
import type { Codec } from '../compression/codecs.ts';
import { ErrorCode } from '../error-codes.ts';
import type { PendingRecord } from './delivery.ts';
import { PartitionQueue } from './partition-queue.ts';
import type { Topology } from './topology.ts';

const MAX_BATCH_BYTES = 1024 * 1024;
const MAX_REQUEST_BYTES = 4 * 1024 * 1024;
const RECONNECT_BACKOFF_MS = 250;

export interface SenderOptions {
  readonly topology: Topology;
  readonly connections: Connections;
  readonly codec: Codec | undefined;
  readonly lingerMs: number;
  /** Is called when a queue cannot be sent because its leader or the producer id is unknown. */
  onStale(): void;
  onAnswer(seconds: number): void;
  onStored(): void;
  onError(code: number, topic?: string): void;
}

/**
 * Sends queued records to their partitions' leaders. Each broker has one request in flight, with a batch for each of
 * its partitions. Records that arrive in the meantime share the next request, so batches grow with the load.
 */
export class Sender {
  readonly #queues = new Map<string, PartitionQueue[]>();
  /** The queues that hold records. The queue that was served longest ago comes first. */
  readonly #active = new Set<PartitionQueue>();
  readonly #busyBrokers = new Set<string>();
  #isFlushQueued = false;
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly options: SenderOptions) {}

  enqueue(pending: PendingRecord, partition: number): void {
    const { topic } = pending.record;
    let queues = this.#queues.get(topic);
    if (!queues) {
      queues = [];
      this.#queues.set(topic, queues);
    }
    queues[partition] ??= new PartitionQueue(topic, partition);
    if (queues[partition].isEmpty) this.#active.add(queues[partition]);
    queues[partition].add(pending);
  }

  /** Sends after the other requests that arrived in this turn of the event loop have been queued too. */
  flushSoon(): void {
    if (this.#isFlushQueued) return;
    this.#isFlushQueued = true;
    setImmediate(() => {
      this.#isFlushQueued = false;
      this.#flush();
    });
  }

  dropSettled(): void {
    for (const queue of this.#active) queue.dropSettled();
    this.flushSoon();
  }

  #flush(): void {
    const { topology, lingerMs, onStale } = this.options;
    const now = performance.now();
    const due: PartitionQueue[] = [];
    let nextDueAt = Number.POSITIVE_INFINITY;

    for (const queue of this.#active) {
      if (queue.isEmpty) this.#active.delete(queue);
      const dueAt = queue.dueAt(lingerMs);
      if (dueAt > now) nextDueAt = Math.min(nextDueAt, dueAt);
      else due.push(queue);
    }

    for (const [leader, queues] of groupBy(due, ({ topic, partition }) =>
      topology.leaderOf(topic, partition),
    )) {
      if (!leader || topology.producerId.current === undefined) onStale();
      else void this.#serve(leader, queues);
    }
    clearTimeout(this.#timer);
    if (Number.isFinite(nextDueAt)) this.#timer = setTimeout(() => this.#flush(), nextDueAt - now).unref();
  }

  async #serve(leader: Address, queues: PartitionQueue[]): Promise<void> {
    const broker = formatAddress(leader);
    if (this.#busyBrokers.has(broker)) return;
    this.#busyBrokers.add(broker);
    try {
      // Batches are built only when they can leave, so records that wait out an outage or a throttle are never left in doubt.
      const connection = await this.options.connections.to(leader);
      await connection.whenFree();
      await this.#produce(connection, queues);
    } catch {
      this.options.onError(ErrorCode.NETWORK_EXCEPTION);
      await sleep(RECONNECT_BACKOFF_MS, undefined, { ref: false });
    }
    this.#busyBrokers.delete(broker);
    this.flushSoon();
  }

  async #produce(connection: Connection, queues: PartitionQueue[]): Promise<void> {
    const batches = this.#takeBatches(queues);
    if (batches.size === 0) return;
    const startedAt = performance.now();
    try {
      const results = await connection.produce([...batches.values()]);
      this.options.onAnswer((performance.now() - startedAt) / 1000);
      for (const queue of batches.keys()) {
        const code = results.get(queue.topic)?.get(queue.partition) ?? ErrorCode.UNKNOWN_SERVER_ERROR;
        if (code === ErrorCode.NONE) this.options.onStored();
        else this.options.onError(code, queue.topic);
        this.#finish(queue, code);
      }
    } catch (error) {
      for (const queue of batches.keys()) this.#finish(queue, ErrorCode.NETWORK_EXCEPTION);
      throw error;
    }
  }

  #takeBatches(queues: PartitionQueue[]): Map<PartitionQueue, PartitionBatch> {
    const { topology, codec } = this.options;
    const batches = new Map<PartitionQueue, PartitionBatch>();
    let requestBytes = 0;
    // Compressing takes far longer than copying, and the other queues can go with the next request.
    const stopAt = performance.now() + TIME_SLICE_MS;
    for (const queue of queues) {
      const producerId = topology.producerId.current;
      if (producerId === undefined || requestBytes >= MAX_REQUEST_BYTES) break;
      if (codec && batches.size > 0 && performance.now() > stopAt) break;
      // While this connection was opening, the partition's leader may have moved, and the batch been sent to the new
      // leader.
      if (queue.isSending) continue;
      if (queue.wasRefused(producerId)) topology.producerId.onRefused();
      else if (queue.hasUsedUp(producerId)) topology.producerId.current = undefined;
      if (topology.producerId.current === undefined) break;
      const maxBytes = Math.min(
        topology.topic(queue.topic)?.maxBatchBytes ?? MAX_BATCH_BYTES,
        MAX_BATCH_BYTES,
      );
      const batch = queue.nextBatch(producerId, maxBytes, codec);
      if (!batch) continue;
      queue.isSending = true;
      batches.set(queue, batch);
      requestBytes += batch.bytes.length;
    }
    return batches;
  }

  #finish(queue: PartitionQueue, code: number): void {
    queue.isSending = false;
    queue.onResult(code);
    this.#active.delete(queue);
    if (!queue.isEmpty) this.#active.add(queue);
  }
}
