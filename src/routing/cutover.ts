/** Moves a topic's writes to another route of a `splice` router. */

import { setTimeout as sleep } from 'node:timers/promises';
import { copyGroupOffsets } from '../kafka/client/group-offsets.ts';
import { createTopics, readOwnConfigs } from '../kafka/client/topic-admin.ts';
import { type PartitionRange, TopicReader } from '../kafka/client/topic-reader.ts';
import { KafkaError } from '../kafka/error-codes.ts';
import type { ProducerSpec } from '../kafka/producer/producer.ts';
import type { RouterNode } from './graph.ts';
import type { Splice } from './splice.ts';
import { LEASE_MS } from './write-leases.ts';

/** For clocks that do not run quite alike. */
const MARGIN_MS = 200;
const TIMEOUT_MS = 15_000;
const POLL_MS = 100;

export class CutoverError extends Error {}

/** Stores a splice in place of another, or throws. Undefined stands for none. */
export type Replace = (before: Splice | undefined, after: Splice | undefined) => Promise<void>;

/**
 * Seals the topic, waits until no instance can acknowledge another write, and records where each partition ended.
 * One that was cut short can be run again; or, to the route that the topic is on, be called off.
 */
export async function cutOver(
  router: RouterNode,
  topic: string,
  to: string,
  isDryRun: boolean,
  replace: Replace,
): Promise<Splice> {
  const before = router.splices?.get(topic);
  const segments = before?.segments ?? [{ route: router.routes[0]?.name as string, starts: [] }];
  const current = segments.at(-1) as Splice['segments'][number];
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
  const ending = (ends: PartitionRange[], there: PartitionRange[]): Splice => {
    // What a cluster holds from an earlier turn has its place already. Anything else that it holds follows the cut.
    const starts = there.map(({ start, end }) => (segments.some(({ route }) => route === to) ? end : start));
    return {
      segments: [
        ...segments.slice(0, -1),
        { ...current, ends: ends.map(({ end }) => end) },
        { route: to, starts },
      ],
    };
  };

  try {
    const here = await on(current.route, source.ranges(topic));
    if (!here) throw new CutoverError(`there is no topic ${topic} on the route ${current.route}`);
    if (to === current.route) {
      if (before?.sealedAt && !isDryRun) await replace(before, unsealed);
      return { segments };
    }
    const there =
      (await on(to, target.ranges(topic))) ??
      (isDryRun
        ? here.map((each) => ({ ...each, start: 0, end: 0 }))
        : await copyTopic(topic, here.length, source, target));
    if (there.length !== here.length)
      throw new CutoverError(
        `${topic} has ${here.length} partitions on ${current.route}, but ${there.length} on ${to}, so keys would move`,
      );
    if (isDryRun) return ending(here, there);

    const sealed = { segments, sealedAt: new Date().toISOString() };
    await replace(before, sealed);
    try {
      await sleep(LEASE_MS + MARGIN_MS);
      const [ends, starts] = [await source.ranges(topic), await target.ranges(topic)];
      if (!ends || ends.length !== starts?.length)
        throw new CutoverError(`${topic} was changed during the cut-over`);
      // While it is sealed no instance commits there, so nothing newer is overwritten.
      await copyGroupOffsets(topic, ends.length, source, target);
      const after = ending(ends, starts);
      await replace(sealed, after);
      return after;
    } catch (error) {
      await replace(sealed, unsealed).catch(() => {});
      throw error;
    }
  } finally {
    source.close();
    target.close();
  }
}

function on<Result>(route: string, asking: Promise<Result>): Promise<Result> {
  return asking.catch((error) => Promise.reject(new KafkaError(`the route ${route}: ${error.message}`)));
}

async function copyTopic(
  topic: string,
  partitions: number,
  source: TopicReader,
  target: TopicReader,
): Promise<PartitionRange[]> {
  const configs = await source.withBroker((connection) => readOwnConfigs(connection, topic));
  const [creation] = await target.withBroker((connection) =>
    createTopics(connection, [{ name: topic, partitions, configs }]),
  );
  if (creation?.refusal) throw new CutoverError(`${topic} cannot be created there: ${creation.refusal}`);
  for (const deadline = performance.now() + TIMEOUT_MS; performance.now() < deadline; await sleep(POLL_MS)) {
    const ranges = await target.ranges(topic);
    if (ranges) return ranges;
  }
  throw new KafkaError(`${topic} was created, but has not appeared`);
}
