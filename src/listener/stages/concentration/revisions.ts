import type { Concentrations } from '../../../config/concentrations.ts';
import type { Generation } from '../../../config/live-config.ts';
import { resourceId } from '../../../config/resources.ts';
import { OVERTAKEN, type ResourceChange } from '../../../config/state/changes.ts';
import { ErrorCode } from '../../../kafka/error-codes.ts';
import type { Problem } from '../../../kafka/protocol/refusal.ts';
import { messageOf } from '../../../telemetry/log.ts';
import type { ListenerServices } from '../../stage.ts';

const ATTEMPTS = 5;

/** A logical topic's new spec. */
export interface Revision {
  readonly vCluster: string;
  readonly name: string;
  readonly spec: object;
}

/**
 * Stores what `plan` makes of the logical topics as they are now, and has it plan again if another instance was
 * quicker. Returns a problem that holds for all of them.
 */
export async function reviseTopics(
  { applier, config, log }: Pick<ListenerServices, 'applier' | 'config' | 'log'>,
  plan: (now: Concentrations) => Promise<readonly Revision[]>,
): Promise<Problem | undefined> {
  for (let attempt = 1; ; attempt++) {
    try {
      await applier.apply([]);
      const { concentrations } = (config.current as Generation).snapshot.directory;
      const changes = (await plan(concentrations)).map(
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
