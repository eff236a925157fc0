import { RecreatedSegments } from '../../routing/recreated-segments.ts';
import { type Log, messageOf } from '../../telemetry/log.ts';
import type { Snapshot } from '../snapshot/snapshot.ts';
import type { Applier } from '../state/changes.ts';
import { spliceChange } from '../state/splice-change.ts';

const POLL_MS = 2000;

/** Corrects each splice whose topic has been deleted and created again. It runs until `wait` gives false. */
export async function followSplicedTopics(
  config: Applier & { readonly snapshot: Snapshot | undefined },
  wait: (delayMs: number) => Promise<boolean>,
  log: Log,
): Promise<void> {
  const recreated = new RecreatedSegments();
  while (await wait(POLL_MS)) {
    const routers = config.snapshot?.access.rulebook.spliceRouters ?? [];
    for (const { name, before, after } of await recreated.find(routers)) {
      // Every instance tries the same correction. One succeeds, and the others find that the splice has already
      // changed.
      const notCorrected = await config
        .apply([spliceChange(name, before, after)])
        .then(() => undefined, messageOf);
      log.warn(
        { splice: name, notCorrected },
        'a spliced topic was deleted and made again on one of its clusters',
      );
    }
  }
}
