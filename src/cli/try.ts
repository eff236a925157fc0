import { findProducer } from '../access/find-producer.ts';
import type { HttpProducer } from '../access/http-producer.ts';
import { brokenFilesIn, uncheckedSchemasIn } from '../config/snapshot/folders.ts';
import { folderOf } from '../config/snapshot/schema-files.ts';
import type { Snapshot } from '../config/snapshot/snapshot.ts';
import { DAY_MS } from '../recovery/period.ts';
import { eventReaderFor } from '../recovery/topic-spans.ts';
import { sharesTopics } from '../recovery/trial/shared-topics.ts';
import { type ChangeGroup, type TrialResult, tryOnStoredEvents } from '../recovery/trial/trial.ts';
import { excerpt } from '../validation/failure.ts';
import { loadContext } from './context.ts';
import { CommandError, ExitCode, UsageError } from './errors.ts';
import { describeGroup, readWithProgress } from './groups.ts';
import { counted, print, printJson, remark } from './output.ts';
import { withProgress } from './progress.ts';
import { tuneHeap } from './serve/heap.ts';

interface TryOptions {
  readonly dir?: string;
  readonly since?: number;
  readonly limit?: number;
  readonly maxNewRejections: number;
  readonly json?: boolean;
}

/**
 * `eventproxy try` puts a producer's stored events through a folder's schemas and policies, and prints what would
 * change.
 */
export async function tryFolder(name: string, options: TryOptions): Promise<void> {
  const { dir, since = Date.now() - DAY_MS, limit = Number.POSITIVE_INFINITY, maxNewRejections } = options;
  // Each of these mistakes would let any change through. An empty `--dir` is what an unset variable in a CI job gives.
  if (dir === '') throw new UsageError('--dir is empty');
  if (limit === 0) throw new UsageError('--limit must be at least 1');
  if (since > Date.now()) throw new UsageError('--since is in the future');

  tuneHeap();
  const { settings, snapshot } = await loadContext({ dir });
  const producer = findProducer(snapshot.producers, name);
  for (const warning of snapshot.warnings) remark(`warning: ${warning}`);
  refuseBrokenSchemas(snapshot, producer);

  const inForce = dir && sharesTopics(producer, snapshot.access) ? await findInForce(name) : producer;
  const job = tryOnStoredEvents({
    producer,
    inForce,
    access: snapshot.access,
    warnings: snapshot.warnings,
    reader: eventReaderFor(producer, { timeoutMs: settings.DELIVERY_TIMEOUT_MS }),
    since,
    limits: { maxRecords: limit, deadline: Number.POSITIVE_INFINITY },
    maxDepth: settings.MAX_NESTING_DEPTH,
  });
  const { coverage, notes, ofOthers, ...result } = await readWithProgress('Trying stored events', job, limit);

  for (const note of notes) remark(note);
  if (coverage.stoppedBy)
    remark(
      `Only ${counted(coverage.records, 'record')} were read, from the end of each partition, because of --limit.`,
    );
  if (ofOthers > 0 && !inForce) {
    const doubt = `the change may break those events of ${name} itself. To tell, give try the configuration in force too, as for serve`;
    if (result.checked === 0) throw new CommandError(`no event is known to be the producer's own: ${doubt}`);
    remark(`warning: ${doubt}`);
  }
  if (result.checked === 0)
    remark(`warning: ${name} has no events since ${new Date(since).toISOString()}; try an earlier --since`);
  const isOk = result.newlyRejected <= maxNewRejections;
  if (!isOk) process.exitCode = ExitCode.FAILED;
  if (options.json) await printJson(result);
  else await print(...describe(result, isOk));
}

/** The producer as `serve` would have it here. Undefined where only the folder is at hand, as is usual in CI. */
function findInForce(name: string): Promise<HttpProducer | undefined> {
  return loadContext()
    .then(({ snapshot }) => findProducer(snapshot.producers, name))
    .catch(() => undefined);
}

/** A broken schema that no stored event picks would otherwise pass unnoticed. */
function refuseBrokenSchemas(snapshot: Snapshot, producer: HttpProducer): void {
  const folders = [folderOf(snapshot, producer).folder];
  for (const file of withProgress('Checking schemas', uncheckedSchemasIn(folders))) file.check();
  const broken = brokenFilesIn(folders).map(({ file, message }) => `${file}: ${message}`);
  if (broken.length > 0) throw new CommandError(broken.join('\n'));
}

function describe(result: Omit<TrialResult, 'coverage' | 'notes' | 'ofOthers'>, isOk: boolean): string[] {
  const { checked, newlyRejected, newlyAccepted, groups } = result;
  const section = (title: string, change: ChangeGroup['change']): string[] => {
    const own = groups.filter((group) => group.change === change);
    const lines = own.flatMap((group) => describeGroup(group, `such as ${excerpt(group.example)}`));
    return own.length > 0 ? [title, ...lines, ''] : [];
  };
  const [rejected, accepted] = [newlyRejected, newlyAccepted].map((count) => count.toLocaleString('en'));
  return [
    ...section('Were accepted, and would be rejected:', 'newlyRejected'),
    ...section('Were rejected, and would be accepted:', 'newlyAccepted'),
    `${isOk ? 'OK' : 'FAILED'}: ${counted(checked, 'event')} checked, ${rejected} newly rejected, ${accepted} newly accepted`,
  ];
}
