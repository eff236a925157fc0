import { z } from 'zod';
import { name } from './fields.ts';
import type { Place } from './place.ts';

const KINDS = ['Cluster', 'Policy', 'Listener', 'VirtualCluster'] as const;
type Kind = (typeof KINDS)[number];

const envelope = z.strictObject({
  apiVersion: z.literal('gateway/v2').optional(),
  kind: z.enum(KINDS),
  metadata: z.strictObject({ name }),
  spec: z.unknown().optional(),
});

/** Each resource's `spec`, by kind and name, in the order of declaration. */
export type Resources = Readonly<Record<Kind, ReadonlyMap<string, Place>>>;

export function collectResources(documents: readonly Place[]): Resources {
  const resources = Object.fromEntries(KINDS.map((kind) => [kind, new Map()])) as Record<
    Kind,
    Map<string, Place>
  >;
  for (const document of documents) {
    const { kind, metadata } = document.parse(envelope);
    const earlier = resources[kind].get(metadata.name);
    if (earlier)
      document.at('metadata', 'name').fail(`another ${kind} has this name, at ${earlier.location}`);
    resources[kind].set(metadata.name, document.at('spec'));
  }
  return resources;
}
