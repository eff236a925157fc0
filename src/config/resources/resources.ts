import { z } from 'zod';
import { topicName } from '../../policy/field-types.ts';
import { PASSTHROUGH, type Scope } from '../../policy/scope.ts';
import { isJsonObject } from '../../validation/json/values.ts';
import { name } from '../reading/fields.ts';
import type { Place } from '../reading/place.ts';
import type { Variables } from '../settings.ts';

export const KINDS = [
  'Cluster',
  'Policy',
  'Interceptor',
  'Listener',
  'VirtualCluster',
  'GatewayServiceAccount',
  'GatewayGroup',
  'AclBinding',
  'SchemaRegistry',
  'AliasTopic',
  'ConcentrationRule',
  'ConcentratedTopic',
  'Router',
  'Splice',
] as const;
export type Kind = (typeof KINDS)[number];

/** The gateway writes resources of these kinds itself, to keep its state. */
export const KEPT_BY_THE_GATEWAY: readonly Kind[] = ['ConcentratedTopic', 'Splice'];

/** `vcluster` is another spelling of `vCluster`. */
export function withVclusterSpelling<Schema extends z.ZodType>(schema: Schema) {
  return z.preprocess((value) => {
    if (!isJsonObject(value) || !('vcluster' in value) || 'vCluster' in value) return value;
    const { vcluster: vCluster, ...rest } = value;
    return { ...rest, vCluster };
  }, schema);
}

const target = z.string().max(200).nullish();

/** A policy's scope. An absent or empty `vCluster` means `passthrough`, and null means every virtual cluster. */
export const scopeSchema = withVclusterSpelling(
  z.strictObject({ vCluster: target, group: target, username: target }),
)
  .refine(({ group, username }) => !(group && username), 'give a group or a username, not both')
  .nullish()
  .transform((given): Scope => {
    const { vCluster, group, username } = given === null ? { vCluster: null } : (given ?? {});
    return {
      vCluster: vCluster === null ? null : vCluster || PASSTHROUGH,
      ...(group && { group }),
      ...(username && { username }),
    };
  });

const unscoped = z.strictObject({ name });
const scoped = z.strictObject({ name, scope: scopeSchema });
const inVirtualCluster = withVclusterSpelling(z.strictObject({ name, vCluster: name.optional() }));
const topicInVirtualCluster = withVclusterSpelling(
  z.strictObject({ name: topicName, vCluster: name.optional() }),
);

export const METADATA = {
  Cluster: unscoped,
  Policy: scoped,
  Interceptor: scoped,
  Listener: unscoped,
  VirtualCluster: unscoped,
  GatewayServiceAccount: inVirtualCluster,
  GatewayGroup: unscoped,
  AclBinding: inVirtualCluster,
  SchemaRegistry: unscoped,
  AliasTopic: topicInVirtualCluster,
  ConcentrationRule: inVirtualCluster,
  ConcentratedTopic: topicInVirtualCluster,
  Router: unscoped,
  Splice: z.strictObject({ name: z.string() }),
} satisfies Record<Kind, z.ZodType>;

export const envelope = z.strictObject({
  apiVersion: z.literal('gateway/v2').optional(),
  kind: z.enum(KINDS),
  metadata: z.unknown(),
  spec: z.unknown().optional(),
});

export interface Resource {
  readonly kind: Kind;
  readonly name: string;
  readonly scope: Scope;
  /** Whether the resource's metadata names a virtual cluster. */
  readonly hasVirtualCluster: boolean;
  /** Equal for two documents that describe the same resource. */
  readonly id: string;
  /** The whole document, with its variables filled in. */
  readonly document: Place;
  readonly spec: Place;
}

/** Conduktor's examples give an Interceptor as its name beside its spec, with no kind. */
export function withEnvelope(document: Place): Place {
  const { value } = document;
  if (!isJsonObject(value) || 'kind' in value || !('pluginClass' in value)) return document;
  const { name: ownName, ...spec } = value;
  return document.holding({ kind: 'Interceptor', metadata: { name: ownName }, spec });
}

export function readResource(document: Place): Resource {
  refuseWrongIndentation(document);
  const { kind } = document.parse(envelope);
  const metadata: { name: string; scope?: Scope; vCluster?: string } = document
    .at('metadata')
    .parse<{ name: string }>(METADATA[kind]);
  const scope = metadata.scope ?? { vCluster: metadata.vCluster ?? PASSTHROUGH };
  const id = resourceId(kind, metadata.name, scope);
  return {
    kind,
    name: metadata.name,
    scope,
    hasVirtualCluster: metadata.vCluster !== undefined,
    id,
    document,
    spec: document.at('spec'),
  };
}

/**
 * Names a wrong indentation as such. YAML accepts any indentation, so the field would otherwise be reported as unknown
 * in the place where it ended up.
 */
function refuseWrongIndentation(document: Place): void {
  const misplaced = document.at('metadata', 'spec');
  if (misplaced.value !== undefined)
    misplaced.fail('is indented too far; it belongs at the same level as metadata');
  const fields = isJsonObject(document.value) ? Object.keys(document.value) : [];
  for (const [index, field] of fields.entries()) {
    const parent = fields[index - 1] ?? '';
    if (
      !(field in envelope.shape) &&
      ['metadata', 'spec'].includes(parent) &&
      document.at(parent).value === null
    )
      document.at(field).fail(`is not indented, and so is no part of ${parent}`);
  }
}

/** A resource's id, which is also the key of its record in the state topic. */
export function resourceId(kind: Kind, ownName: string, { vCluster, group, username }: Scope): string {
  return JSON.stringify([
    kind === 'Interceptor' ? 'Policy' : kind,
    ownName,
    vCluster,
    group ?? null,
    username ?? null,
  ]);
}

const readBefore = new WeakMap<Place, { readonly variables: Variables; readonly resource: Resource }>();

/**
 * Reads a resource, with its variables filled in. A document that has not changed since the last snapshot is not read
 * again.
 */
export function resourceOf(document: Place, variables: Variables): Resource {
  const known = readBefore.get(document);
  if (known?.variables === variables) return known.resource;
  const resource = readResource(document.expand(variables));
  readBefore.set(document, { variables, resource });
  return resource;
}

/** Every resource, in the order of declaration. */
export class Resources {
  readonly #byId = new Map<string, Resource>();
  readonly #byKinds = new Map<string, readonly Resource[]>();

  /** If an applied resource and a file's resource have the same id, the file's wins. */
  constructor(fromFiles: readonly Resource[], applied: readonly Resource[], warn: (message: string) => void) {
    for (const [index, resource] of [...fromFiles, ...applied].entries()) {
      const earlier = this.#byId.get(resource.id);
      if (!earlier) {
        this.#byId.set(resource.id, resource);
        continue;
      }
      const place = resource.document.at('metadata', 'name');
      if (index >= fromFiles.length) warn(place.describe(`is overridden by ${earlier.spec.location}`));
      else place.fail(`another ${resource.kind} has this name, at ${earlier.spec.location}`);
    }
  }

  has(id: string): boolean {
    return this.#byId.has(id);
  }

  of(...kinds: Kind[]): readonly Resource[] {
    const found =
      this.#byKinds.get(kinds.join()) ?? [...this.#byId.values()].filter(({ kind }) => kinds.includes(kind));
    this.#byKinds.set(kinds.join(), found);
    return found;
  }
}
