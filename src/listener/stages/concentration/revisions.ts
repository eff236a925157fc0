/** Stores changes to logical topics. Each logical topic is a ConcentratedTopic resource in the state topic. */

import type { Concentrations } from '../../../access/concentrations.ts';
import { resourceId } from '../../../config/resources/resources.ts';
import { OVERTAKEN, type ResourceChange } from '../../../config/state/changes.ts';
import type { Generation } from '../../../config/sync/live-config.ts';
import { ErrorCode } from '../../../kafka/error-codes.ts';
import type { Problem } from '../../../kafka/protocol/refusal.ts';
import type { StoredSpec } from '../../../routing/logical-topic.ts';
import { messageOf } from '../../../telemetry/log.ts';
import { groupBy } from '../../../work/group-by.ts';
import type { ListenerServices } from '../../services.ts';

const ATTEMPTS = 10;
/**
 * The total is limited, since every process keeps all logical partitions in memory and lists them to each of their
 * clients.
 */
const MAX_PARTITIONS_IN_ALL = 50_000;
const TOO_MANY = {
  code: ErrorCode.POLICY_VIOLATION,
  message: `the concentrated topics of a virtual cluster have at most ${MAX_PARTITIONS_IN_ALL} partitions in all`,
};

/** A logical topic's new spec. */
export interface Revision {
  readonly vCluster: string;
  readonly name: string;
  readonly spec: StoredSpec;
}

/**
 * Calls `plan` with the logical topics as they are now, and stores the revisions that it returns. If another instance
 * changed one of those topics first, `plan` runs again. A problem that is returned applies to all of the revisions.
 */
export async function reviseTopics(
  { applier, config, log }: Pick<ListenerServices, 'applier' | 'config' | 'log'>,
  plan: (now: Concentrations) => Promise<readonly Revision[]>,
): Promise<Problem | undefined> {
  for (let attempt = 1; ; attempt++) {
    try {
      await applier.apply([]);
      const { concentrations } = (config.current as Generation).snapshot.access.rulebook.declared;
      const revisions = await plan(concentrations);
      if (exceedsLimit(revisions, concentrations)) return TOO_MANY;
      const changes = revisions.map(
        ({ vCluster, name, spec }): ResourceChange => ({
          id: resourceId('ConcentratedTopic', name, { vCluster }),
          document: { kind: 'ConcentratedTopic', metadata: { name, vCluster }, spec },
          replaces: concentrations.stored(vCluster, name)?.document ?? null,
        }),
      );
      if (changes.length > 0) await applier.apply(changes);
      return undefined;
    } catch (error) {
      if (messageOf(error) === OVERTAKEN && attempt < ATTEMPTS) continue;
      log.error({ reason: messageOf(error) }, 'concentrated topics could not be changed');
      return {
        code: ErrorCode.UNKNOWN_SERVER_ERROR,
        message: "the gateway's state topic cannot be changed now; its log says why",
      };
    }
  }
}

function exceedsLimit(revisions: readonly Revision[], now: Concentrations): boolean {
  const countIn = (spec: StoredSpec | undefined): number =>
    spec && 'partitions' in spec ? spec.partitions.length : 0;
  return [...groupBy(revisions, ({ vCluster }) => vCluster)].some(([vCluster, own]) => {
    const added = own.reduce(
      (sum, { name, spec }) => sum + countIn(spec) - countIn(now.stored(vCluster, name)?.spec),
      0,
    );
    return added > 0 && now.partitionsIn(vCluster) + added > MAX_PARTITIONS_IN_ALL;
  });
}
