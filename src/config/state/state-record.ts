/** The values of the state topic's records. docs/reference/compatibility.md describes the format. */
import { hash, randomUUID } from 'node:crypto';
import { z } from 'zod';
import type { AccountNames } from '../../access/accounts.ts';
import { PASSTHROUGH, type Scope } from '../../policy/scope.ts';
import { ConfigError } from '../config-error.ts';
import { Place } from '../reading/place.ts';
import { resourceId } from '../resources/resources.ts';

/** Messages name an applied resource in place of a file, beginning with these words. */
export const APPLIED = 'the applied';

export const retiredNames = z.object({
  name: z.string(),
  vCluster: z.string(),
  externalNames: z.array(z.string()),
});

const recordSchema = z.object({
  version: z.literal(1),
  uid: z.string().optional(),
  resource: z.looseObject({ metadata: z.looseObject({}) }),
  notes: z.unknown().optional(),
  retired: retiredNames.optional(),
});

const part = z.string().nullable();
const keySchema = z.tuple([z.string(), z.string(), part, part, part]);

/** What a record's key names. Undefined for a key that no release is known to write. */
export function readStateKey(key: string): { kind: string; name: string; scope: Scope } | undefined {
  const { data } = keySchema.safeParse(jsonIn(key));
  if (!data) return undefined;
  const [kind, name, vCluster, group, username] = data;
  return { kind, name, scope: { vCluster, ...(group && { group }), ...(username && { username }) } };
}

/** `notes` stand beside the resource, because an older release refuses a field in a resource that it does not know. */
export function toStateRecord(resource: unknown, notes: unknown, earlier?: Buffer): Buffer {
  const uid = earlier ? peek(earlier).at('uid').value : randomUUID();
  return Buffer.from(JSON.stringify({ version: 1, uid, resource, notes }));
}

/** Reads a record of any version without checking it. A field that is missing is undefined. */
export function peek(value: Buffer | undefined): Place {
  return new Place(jsonIn(String(value)), { file: APPLIED });
}

/**
 * The record that keeps the names that an account has lost, now and earlier. It is disguised as a group with no
 * members, because a release that knows nothing of `retired` would stop at an unknown kind.
 */
export function toRetirementRecord(
  names: AccountNames,
  state: ReadonlyMap<string, Buffer>,
): [key: string, value: Buffer] {
  const name = `eventproxy-retired-${hash('sha256', JSON.stringify([names.name, names.vCluster])).slice(0, 24)}`;
  const key = resourceId('GatewayGroup', name, { vCluster: PASSTHROUGH });
  const earlier = retiredNames.safeParse(peek(state.get(key)).at('retired').value).data?.externalNames ?? [];
  const retired = { ...names, externalNames: [...new Set([...earlier, ...names.externalNames])] };
  const resource = { kind: 'GatewayGroup', metadata: { name }, spec: { members: [] } };
  return [key, Buffer.from(JSON.stringify({ version: 1, resource, retired }))];
}

/** A record holds a resource, or the names that an account has lost. */
export interface StateEntry {
  readonly document?: Place;
  readonly retired?: AccountNames;
}

/** Throws a ConfigError unless this release knows the record's format. */
export function readStateEntry(key: string, value: Buffer): StateEntry {
  const record = parse(key, value);
  return record.retired ? { retired: record.retired } : { document: placeOf(record) };
}

type ParsedRecord = z.infer<typeof recordSchema> & { readonly key: string };

function parse(key: string, value: Buffer): ParsedRecord {
  const record = jsonIn(value.toString());
  const { data } = recordSchema.safeParse(record);
  if (!data)
    throw new ConfigError(
      `the state topic's record ${key} is not one that this version can read`,
      APPLIED,
      key,
    );
  // The document is taken as it was stored, with its fields in their order.
  return { ...data, resource: (record as ParsedRecord).resource, key };
}

function placeOf({ resource, uid, notes, key }: ParsedRecord): Place {
  const file = `${APPLIED} ${resource.kind} "${resource.metadata.name}"`;
  return new Place(resource, { file, uid, notes, stateKey: key });
}

function jsonIn(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
