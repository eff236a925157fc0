/**
 * Creates the logical topics that the gateway itself writes to: the topics of HTTP producers, and those that take
 * copies.
 */

import { setTimeout as sleep } from 'node:timers/promises';
import type { CallerAccess } from '../../../access/caller.ts';
import type { Snapshot } from '../../../config/snapshot/snapshot.ts';
import type { ClusterAccess } from '../../../kafka/cluster-access.ts';
import { ErrorCode } from '../../../kafka/error-codes.ts';
import type { PhysicalTopic } from '../../../routing/view.ts';
import { messageOf } from '../../../telemetry/log.ts';
import { groupBy } from '../../../work/group-by.ts';
import type { ListenerServices } from '../../services.ts';
import type { Backend } from '../../upstream/backend.ts';
import { createLogical, withDefaults } from './create.ts';

const RETRY_MS = 5000;

type Services = ListenerServices & { backendOf(access: ClusterAccess): Backend };

/** Creates topics that match a ConcentrationRule, as logical topics. A topic that exists already stays as it is. */
export async function createForOwnWrites(
  { view, virtualCluster: { name: vCluster } }: CallerAccess,
  physicalTopics: readonly PhysicalTopic[],
  partitions: number | undefined,
  services: Services,
): Promise<void> {
  const upstream = await services
    .backendOf((physicalTopics[0] as PhysicalTopic).leaf.kafka.access)
    .connect(undefined);
  try {
    const wanted = physicalTopics.map(({ name }) => withDefaults(name, partitions));
    const results = await createLogical(wanted, false, {
      ...services,
      vCluster,
      view,
      send: (request) => upstream.send(request),
    });
    const failed = results.find(
      ({ errorCode }) => errorCode !== ErrorCode.NONE && errorCode !== ErrorCode.TOPIC_ALREADY_EXISTS,
    );
    if (failed) throw new Error(`${failed.name}: ${failed.errorMessage}`);
  } finally {
    upstream.close();
  }
}

/**
 * Creates the HTTP producers' missing topics that match a ConcentrationRule. Retries for as long as `isWanted` is true,
 * and never rejects.
 */
export async function createProducersTopics(
  { producers }: Snapshot,
  backendOf: Services['backendOf'],
  services: ListenerServices,
  isWanted: () => boolean,
): Promise<void> {
  // A copy's topic can be in another virtual cluster than the producer.
  const wanted = producers.flatMap((producer) => {
    const withRule = [...producer.physicalTopics].filter(([, { rule }]) => rule);
    return [...groupBy(withRule, ([name]) => producer.caller.follow(name).caller)].map(([caller, own]) => ({
      producer,
      caller,
      own,
    }));
  });
  const tasks = wanted.map(async ({ producer, caller, own }) => {
    while (isWanted()) {
      try {
        const physicalTopics = own.map(([, physical]) => physical);
        return await createForOwnWrites(caller, physicalTopics, producer.partitions, {
          ...services,
          backendOf,
        });
      } catch (error) {
        services.log.error(
          { producer: producer.principal.name, reason: messageOf(error) },
          'a concentrated topic cannot be created',
        );
      }
      await sleep(RETRY_MS, undefined, { ref: false });
    }
  });
  await Promise.all(tasks);
}
