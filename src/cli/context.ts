import { producerEnvironment, readSettings, type Settings } from '../config/settings.ts';
import { buildDespiteUnusable } from '../config/snapshot/despite-unusable.ts';
import { type Snapshot, snapshotOptionsFor } from '../config/snapshot/snapshot.ts';
import { LocalSource } from '../config/sources/local.ts';
import { openSource } from '../config/sources/open.ts';
import { OwnTopics } from '../config/state/own-topics.ts';
import { ClusterIdProbe } from '../kafka/client/cluster-id-probe.ts';
import { createCommandLog } from '../telemetry/log.ts';
import { Metrics } from '../telemetry/metrics.ts';
import { UsageError } from './errors.ts';

/** The settings and configuration that `serve` would run with here. */
export interface Context {
  readonly settings: Settings;
  readonly snapshot: Snapshot;
  /** Builds a new snapshot from the same files, with all that has been applied since. */
  reload(): Promise<Snapshot>;
}

interface ContextOptions {
  /** Whether a cluster is asked for its id even if there is no other to tell it from. */
  readonly asksLoneCluster?: boolean;
  /** A folder laid out as a bucket, in place of the usual folders or bucket. */
  readonly dir?: string;
}

/** Loads the configuration as `serve` would, for a command that runs once. */
export async function loadContext({ asksLoneCluster = false, dir }: ContextOptions = {}): Promise<Context> {
  const settings = readSettings(process.env);
  if (settings.KAFKA_MOCK) {
    throw new UsageError(
      "KAFKA_MOCK's broker lives in serve. Unset it, and point the configuration at the address in /eventproxy/about",
    );
  }
  const log = createCommandLog();
  const options = {
    ...(await snapshotOptionsFor(settings, process.env)),
    // As with `check`, a relative path to a certificate starts from the folder that names it.
    ...(dir && { baseDir: dir }),
    probe: new ClusterIdProbe(log, asksLoneCluster),
  };
  const source = dir
    ? new LocalSource({ ...settings, CONFIG_DIR: dir, SCHEMAS_DIR: dir })
    : await openSource(settings);
  const ownTopics = new OwnTopics(
    { ...settings, AUDIT_TOPIC: undefined },
    options,
    producerEnvironment(settings, log, new Metrics()),
  );
  const files = await ownTopics.withAppliedResources(await source.read());
  const snapshot = await buildDespiteUnusable(files, options);
  return {
    settings,
    snapshot,
    reload: async () =>
      buildDespiteUnusable({ ...files, applied: await ownTopics.state?.catchUp() }, options, snapshot),
  };
}
