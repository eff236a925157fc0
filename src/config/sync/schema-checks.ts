import type { Log } from '../../telemetry/log.ts';
import { uncheckedSchemasIn } from '../snapshot/folders.ts';
import type { Snapshot } from '../snapshot/snapshot.ts';
import type { StatusReporter } from './status.ts';

const POLL_MS = 400;

/**
 * Checks the schemas that no event has used yet, so that a broken schema is reported before an event needs it. Each
 * check is followed by a rest of the same length, which leaves half of the time to requests. The loop ends when `wait`
 * gives false.
 */
export async function checkSchemasInBackground(
  config: { readonly snapshot: Snapshot | undefined },
  wait: (delayMs: number) => Promise<boolean>,
  { reporter, log }: { readonly reporter: StatusReporter; readonly log: Log },
): Promise<void> {
  let checked: Snapshot | undefined;
  while (await wait(POLL_MS)) {
    const { snapshot } = config;
    if (!snapshot || snapshot === checked) continue;
    const unchecked = uncheckedSchemasIn(snapshot.foldersInUse);
    for (const file of unchecked) {
      const startedAt = performance.now();
      file.check();
      if (file.problem !== undefined) reporter.reportBrokenFiles(config.snapshot as Snapshot);
      if (!(await wait(performance.now() - startedAt))) return;
      if (config.snapshot?.folders !== snapshot.folders) break;
    }
    if (config.snapshot !== snapshot) continue;
    // An event may have been the first to find a schema broken.
    reporter.reportBrokenFiles(snapshot);
    if (unchecked.length > 0) log.info({ schemas: snapshot.schemaCount }, 'checked every schema');
    checked = snapshot;
  }
}
