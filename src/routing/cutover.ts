/** Moves a topic's writes to another route of a `splice` router. */

import { setTimeout as sleep } from 'node:timers/promises';
import { copyGroupOffsets, OpenTransactionError } from '../kafka/client/group-offsets.ts';
import { readOwnConfigs } from '../kafka/client/topic-admin.ts';
import { type PartitionRange, TopicReader, TopicRefusedError } from '../kafka/client/topic-reader.ts';
import { KafkaError } from '../kafka/error-codes.ts';
import type { ProducerSpec } from '../kafka/producer/producer.ts';
import type { RouterNode } from './graph.ts';
import { mayBeFromEarlierStay, type Segment, type Splice } from './splice.ts';
import { LEASE_MS } from './write-leases.ts';

/** Extra waiting time, because the instances' clocks do not run at exactly the same speed. */
const MARGIN_MS = 200;
const TIMEOUT_MS = 15_000;

export class CutoverError extends Error {}

/** Reads and writes one topic's splice in the state topic. Undefined means that the topic has no splice. */
export interface SpliceStore {
  read(): Promise<Splice | undefined>;
  /** Throws unless `before` is still what is stored. */
  replace(before: Splice | undefined, after: Splice | undefined): Promise<unknown>;
}

/**
 * Seals the topic, waits until no instance can acknowledge another write or commit, and records where each partition
 * ended. An interrupted cut-over can be run again. To call it off instead, cut over to the route that the topic is
 * still on.
 */
export async function cutOver(
  router: RouterNode,
  topic: string,
  to: string,
  isDryRun: boolean,
  store: SpliceStore,
): Promise<Splice> {
  const before = router.splices?.get(topic);
  const segments: Segment[] = before?.segments ?? [{ route: router.routes[0]?.name as string, starts: [] }];
  const current = segments.at(-1) as Segment;
  const unsealed = segments.length > 1 ? { segments } : undefined;
  const [source, target] = [current.route, to].map((name) => {
    const route = router.routes.find((each) => each.name === name);
    if (!route)
      throw new CutoverError(
        `the Router has no route ${name} (it has: ${router.routes.map((each) => each.name).join(', ')})`,
      );
    return new TopicReader((route.target as { kafka: ProducerSpec }).kafka.access, {
      timeoutMs: TIMEOUT_MS,
      isCommittedOnly: false,
    });
  }) as [TopicReader, TopicReader];
  const spliceAfterCut = (
    ends: PartitionRange[],
    targetRanges: PartitionRange[],
    uncopiedGroups: string[] = [],
  ): Splice => {
    // If the topic has been on the target route before, the records there already belong to an earlier segment, so the
    // new segment starts at their end. Otherwise, any records that the target holds become part of the new segment.
    const starts = targetRanges.map(({ start, end }) =>
      segments.some(({ route }) => route === to) ? end : start,
    );
    return {
      segments: [
        ...segments.slice(0, -1),
        { ...current, ends: ends.map(({ end }) => end), topicId: ends[0]?.topicId },
        {
          route: to,
          starts,
          topicId: targetRanges[0]?.topicId,
          ...(uncopiedGroups.length > 0 && { uncopiedGroups }),
        },
      ],
    };
  };

  try {
    const sourceRanges = await onRoute(current.route, source.ranges(topic));
    if (!sourceRanges) throw new CutoverError(`there is no topic ${topic} on the route ${current.route}`);
    if (to === current.route) {
      if (before?.sealedAt && !isDryRun) await store.replace(before, unsealed);
      return { segments };
    }
    const targetRanges =
      (await onRoute(to, target.ranges(topic))) ??
      (isDryRun
        ? sourceRanges.map((each) => ({ ...each, start: 0, end: 0 }))
        : await copyTopic(topic, sourceRanges.length, source, target));
    if (targetRanges.length !== sourceRanges.length)
      throw new CutoverError(
        `${topic} has ${sourceRanges.length} partitions on ${current.route}, but ${targetRanges.length} on ${to}, so keys would move`,
      );
    if (isDryRun) return spliceAfterCut(sourceRanges, targetRanges);

    const sealed = { segments, sealedAt: new Date().toISOString() };
    await store.replace(before, sealed);
    try {
      await sleep(LEASE_MS + MARGIN_MS);
      const ends = await source.ranges(topic);
      const starts = await target.ranges(topic);
      if (!ends || ends.length !== starts?.length)
        throw new CutoverError(`${topic} was changed during the cut-over`);
      const uncopiedGroups = await copyGroupOffsets(topic, ends.length, source, target, {
        isFromEarlierStay: (...commit) => mayBeFromEarlierStay(sealed, segments.length - 1, ...commit),
        // No instance commits while the topic is sealed. Once another cut-over has taken over, newer offsets may be there.
        async beforeEach() {
          if ((await store.read())?.sealedAt !== sealed.sealedAt)
            throw new CutoverError(`another cut-over of ${topic} has taken over`);
        },
      });
      const after = spliceAfterCut(ends, starts, uncopiedGroups);
      await store.replace(sealed, after);
      return after;
    } catch (error) {
      await store.replace(sealed, unsealed).catch(() => {});
      throw error instanceof OpenTransactionError ? new CutoverError(error.message) : error;
    }
  } finally {
    source.close();
    target.close();
  }
}

/** Adds the route's name to the error, if the request fails. */
function onRoute<Result>(route: string, asking: Promise<Result>): Promise<Result> {
  return asking.catch((error) => Promise.reject(new KafkaError(`the route ${route}: ${error.message}`)));
}

async function copyTopic(
  topic: string,
  partitions: number,
  source: TopicReader,
  target: TopicReader,
): Promise<PartitionRange[]> {
  const configs = await source.withBroker((connection) => readOwnConfigs(connection, topic));
  return target.create({ name: topic, partitions, configs }).catch((error) => {
    throw error instanceof TopicRefusedError ? new CutoverError(`on the new route, ${error.message}`) : error;
  });
}
