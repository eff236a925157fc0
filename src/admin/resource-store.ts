import { isDeepStrictEqual } from 'node:util';
import { ConfigError } from '../config/config-error.ts';
import type { Place } from '../config/reading/place.ts';
import {
  KEPT_BY_THE_GATEWAY,
  type Kind,
  type Resource,
  readResource,
} from '../config/resources/resources.ts';
import type { Variables } from '../config/settings.ts';
import { resourceDocuments } from '../config/snapshot/declarations.ts';
import type { ConfigFiles } from '../config/sources/source.ts';
import { OVERTAKEN, type ResourceChange } from '../config/state/changes.ts';
import { peek, readStateEntry, readStateKey } from '../config/state/state-record.ts';
import type { ConfigSync } from '../config/sync/sync.ts';
import { Refusal } from '../http/refusal.ts';
import type { Audit } from '../telemetry/audit.ts';
import { messageOf } from '../telemetry/log.ts';
import { isUnsetOrEquals } from '../work/filters.ts';
import { mapInSlices } from '../work/steps.ts';
import { REDACTED } from './redact.ts';

const ATTEMPTS = 5;

export interface Upserted {
  readonly upsertResult: 'CREATED' | 'UPDATED' | 'NOT_CHANGED';
  readonly warnings?: readonly string[];
}

export interface KnownResource extends Resource {
  /** The document as it was written, including its secrets. */
  readonly written: unknown;
  /** The file or object that holds it. Undefined if it was applied. */
  readonly source: string | undefined;
}

/**
 * The resources as the admin API sees them. Resources from files are read-only, and applied resources can be changed.
 */
export class ResourceStore {
  readonly #known = new WeakMap<Place, KnownResource>();

  constructor(
    private readonly sync: ConfigSync,
    private readonly variables: Variables,
    private readonly audit: Audit,
  ) {}

  /**
   * A list that has every resource of this kind, and may have others too. The files' resources come first. A record
   * that this release cannot read is left out. Whatever another instance applied is in force here before it is listed.
   */
  async candidatesFor(kind: Kind): Promise<KnownResource[]> {
    // A Policy and an Interceptor of one name share their key.
    const keyStart = `[${JSON.stringify(kind === 'Interceptor' ? 'Policy' : kind)},`;
    const files = await this.sync.currentFiles();
    // A configuration that does not load is no obstacle, since its resources must be listed to be mended.
    if (this.sync.snapshot && files.applied !== this.sync.snapshot.files.applied)
      await this.sync.apply([]).catch(unlessConfigError);
    const keys = [...(files.applied?.keys() ?? [])].filter((key) => key.startsWith(keyStart));
    return this.#allIn(files, keys);
  }

  /** Every resource, with the files' resources first. Logical topics that have been deleted are left out. */
  async everyKindIn(files: ConfigFiles): Promise<KnownResource[]> {
    const all = await this.#allIn(files, [...(files.applied?.keys() ?? [])]);
    return all.filter(({ kind, spec }) => kind !== 'ConcentratedTopic' || !spec.at('isDeleted').value);
  }

  /** The state topic's records that this instance cannot use. */
  async unusable(): Promise<{ key: string; reason: string }[]> {
    await this.sync.apply([]).catch(unlessConfigError);
    return [...(this.sync.snapshot?.files.unusable ?? [])].map(([key, { reason }]) => ({ key, reason }));
  }

  /** Deletes an unusable record. Gives false if there is no such record, or if the record is usable. */
  async deleteUnusable(key: string, isDryRun: boolean, client?: string): Promise<boolean> {
    const files = await this.sync.currentFiles();
    const isUnreadable =
      files.applied?.has(key) &&
      !(await this.#allIn(files, [key])).some(({ id, source }) => id === key && !source) &&
      !peek(files.applied.get(key)).at('retired').value;
    if (!isUnreadable && !(await this.unusable()).some((each) => each.key === key)) return false;
    await this.sync.apply([{ id: key, document: whatIsLeftOf(key) }], isDryRun);
    if (!isDryRun)
      this.audit.record({ type: 'change', action: 'DELETED', kind: 'state record', name: key, client });
    return true;
  }

  async put(
    kind: Kind,
    document: Place,
    name: string | undefined,
    isDryRun: boolean,
    client?: string,
  ): Promise<Upserted> {
    if (KEPT_BY_THE_GATEWAY.includes(kind)) throw keptByTheGateway(kind);
    const resource = this.#identify(document);
    if (resource.kind !== kind) throw new Refusal('malformedBody', `this path takes the kind ${kind}`);
    if (!isUnsetOrEquals(name, resource.name))
      throw new Refusal('malformedBody', 'metadata.name differs from the name in the path');
    if (JSON.stringify(document.value).includes(`"${REDACTED}"`))
      throw new Refusal('malformedBody', `it holds ${REDACTED} in place of a secret`);

    // The reply says what was there before, so the change is made only if that is still there.
    for (let attempt = 1; ; attempt++) {
      const files = await this.sync.currentFiles();
      const earlier = (await this.#allIn(files, [resource.id])).find(({ id }) => id === resource.id);
      if (earlier?.source) throw readOnly(earlier);
      if (isDeepStrictEqual(earlier?.written, document.value)) return { upsertResult: 'NOT_CHANGED' };
      const isStored = files.applied?.has(resource.id);
      const action = isStored ? 'UPDATED' : 'CREATED';
      const change = { document: document.value, replaces: isStored ? earlier?.written : null };
      try {
        const warnings = await this.#change(resource, change, action, isDryRun, client);
        return { upsertResult: action, ...(warnings.length > 0 && { warnings }) };
      } catch (error) {
        if (messageOf(error) !== OVERTAKEN || attempt === ATTEMPTS) throw error;
      }
    }
  }

  /** Deletes an applied resource. That works even if a file overrides it, and the file's resource then stays. */
  async delete(found: readonly KnownResource[], isDryRun: boolean, client?: string): Promise<void> {
    const applied = found.find(({ source }) => !source);
    if (!applied) throw readOnly(found[0] as KnownResource);
    // Without its record, a new topic of that name would get the old one's records.
    if (applied.kind === 'ConcentratedTopic') throw keptByTheGateway(applied.kind);
    await this.#change(applied, { document: null, replaces: applied.written }, 'DELETED', isDryRun, client);
  }

  async #change(
    { id, kind, name, scope }: Resource,
    change: Omit<ResourceChange, 'id'>,
    action: string,
    isDryRun: boolean,
    client?: string,
  ): Promise<string[]> {
    const warnings = await this.sync.apply([{ id, ...change }], isDryRun);
    if (!isDryRun)
      this.audit.record({ type: 'change', action, kind, name, scope: JSON.stringify(scope), client });
    return warnings;
  }

  /** Returns every resource from the files, and the applied resources that have these keys. */
  async #allIn(files: ConfigFiles, keys: readonly string[]): Promise<KnownResource[]> {
    const folder = files.origin.config.replace(/\/$/, '');
    const fromFiles = await mapInSlices(await resourceDocuments(files), (document) =>
      this.#know(document, `${folder}/${document.location}`),
    );
    const applied = await mapInSlices(keys.toSorted(), (key) => {
      try {
        const value = files.applied?.get(key);
        const document = value && readStateEntry(key, value).document;
        return document ? this.#know(document) : [];
      } catch (error) {
        unlessConfigError(error);
        return [];
      }
    });
    return [...fromFiles, ...applied.flat()];
  }

  #know(document: Place, source?: string): KnownResource {
    const known = this.#known.get(document) ?? {
      ...this.#identify(document),
      written: document.value,
      source,
    };
    this.#known.set(document, known);
    return known;
  }

  /** The spec's variables are left alone, so that one which is not set here cannot hide the resource. */
  #identify(document: Place): Resource {
    const metadata = document.at('metadata').expand(this.variables).value;
    return readResource(document.holding({ ...(document.value as object), metadata }));
  }
}

/**
 * What takes the place of a deleted record: null, except for a logical topic. A new topic of that name must not get the
 * old one's records, so it needs an incarnation that the old one cannot have had. Counting on from the present time
 * gives it one.
 */
function whatIsLeftOf(key: string): unknown {
  const { kind, name, scope } = readStateKey(key) ?? {};
  if (kind !== 'ConcentratedTopic') return null;
  return {
    kind,
    metadata: { name, vCluster: scope?.vCluster },
    spec: { incarnation: Date.now(), isDeleted: true },
  };
}

function unlessConfigError(error: unknown): void {
  if (!(error instanceof ConfigError)) throw error;
}

function readOnly({ kind, name, source }: KnownResource): Refusal {
  return new Refusal('conflict', `the ${kind} "${name}" is read-only here, since it comes from ${source}`);
}

function keptByTheGateway(kind: Kind): Refusal {
  return new Refusal(
    'methodNotAllowed',
    `a ${kind} changes only with its topic, through a Kafka client or a cut-over`,
  );
}
