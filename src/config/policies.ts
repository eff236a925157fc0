import { z } from 'zod';
import { compileCondition } from '../policy/condition.ts';
import type { Policy, TopLevelPolicy } from '../policy/engine.ts';
import type { Phase, PolicyResources, PolicyType } from '../policy/policy.ts';
import { compileLinearPattern } from '../validation/patterns/pattern.ts';
import { name, numeric } from './fields.ts';
import type { Place } from './place.ts';

const DEFAULT_PRIORITY = 100;

const commonFields = {
  type: z.string(),
  condition: z.string().optional(),
  config: z.unknown().optional(),
  policies: z.array(z.unknown()).default([]),
};

const topLevelSchema = z.strictObject({
  ...commonFields,
  phase: z.enum(['produce', 'consume']).optional(),
  topic: z.string().optional(),
  priority: numeric(z.int()).default(DEFAULT_PRIORITY),
});

const nestedSchema = z.strictObject({ ...commonFields, name });

/** The topics that a policy, or one nested in it, can send a record to, and the headers that only it may set. */
export interface PolicyReach {
  readonly routes: readonly string[];
  readonly errorTopics: readonly string[];
  readonly ownHeaders: readonly string[];
}

export type LoadedPolicy = TopLevelPolicy & PolicyReach & { readonly type: string };

export interface PolicyToolkit {
  readonly types: readonly PolicyType[];
  readonly resources: PolicyResources;
}

export function readPolicy(policyName: string, spec: Place, toolkit: PolicyToolkit): LoadedPolicy {
  const { topic, priority, phase: chosen, ...fields } = spec.parse(topLevelSchema);
  const phase = chosen ?? toolkit.types.find(({ name }) => name === fields.type)?.phase ?? 'produce';
  return {
    ...build(policyName, fields, spec, { ...toolkit, phase }),
    type: fields.type,
    phase,
    priority,
    topic:
      topic === undefined
        ? undefined
        : spec.at('topic').attempt(() => compileLinearPattern(`^(?:${topic})$`)),
  };
}

function build(
  policyName: string,
  { type: typeName, condition, policies }: Omit<z.infer<typeof nestedSchema>, 'name'>,
  place: Place,
  toolkit: PolicyToolkit & { readonly phase: Phase },
): Policy & PolicyReach {
  const { types, resources, phase } = toolkit;
  const type =
    types.find(({ name }) => name === typeName) ??
    place.at('type').fail(`unknown policy type; use one of ${types.map(({ name }) => name).join(', ')}`);
  if (phase !== (type.phase ?? phase)) place.at('type').fail(`works only in the phase ${type.phase}`);
  const config = place.at('config').parse(type.config);
  const { routes = [], errorTopic } = type.topics?.(config) ?? {};
  const nested = policies.map((_, index) => {
    const nestedPlace = place.at('policies', index);
    const fields = nestedPlace.parse(nestedSchema);
    return build(`${policyName}/${fields.name}`, fields, nestedPlace, toolkit);
  });

  return {
    name: policyName,
    judge: place.at('config').attempt(() => type.create(config, resources, phase)),
    condition:
      condition === undefined ? undefined : place.at('condition').attempt(() => compileCondition(condition)),
    nested,
    routes: [...routes, ...nested.flatMap((policy) => policy.routes)],
    errorTopics: [...(errorTopic ? [errorTopic] : []), ...nested.flatMap((policy) => policy.errorTopics)],
    ownHeaders: [...(type.ownHeaders?.(config) ?? []), ...nested.flatMap((policy) => policy.ownHeaders)],
  };
}
