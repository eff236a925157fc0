import { z } from 'zod';
import { compileCondition } from '../policy/condition.ts';
import type { Policy, TopLevelPolicy } from '../policy/engine.ts';
import type { PolicyResources, PolicyType } from '../policy/policy.ts';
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
  phase: z.literal('produce').optional(),
  topic: z.string().optional(),
  priority: numeric(z.int()).default(DEFAULT_PRIORITY),
});

const nestedSchema = z.strictObject({ ...commonFields, name });

/** The topics that a policy, or one nested in it, can send a record to. */
export interface PolicyTopics {
  readonly routes: readonly string[];
  readonly errorTopics: readonly string[];
}

export type LoadedPolicy = TopLevelPolicy & PolicyTopics;

export interface PolicyToolkit {
  readonly types: readonly PolicyType[];
  readonly resources: PolicyResources;
}

export function readPolicy(policyName: string, spec: Place, toolkit: PolicyToolkit): LoadedPolicy {
  const { topic, priority, ...fields } = spec.parse(topLevelSchema);
  return {
    ...build(policyName, fields, spec, toolkit),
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
  toolkit: PolicyToolkit,
): Policy & PolicyTopics {
  const { types, resources } = toolkit;
  const type =
    types.find(({ name }) => name === typeName) ??
    place.at('type').fail(`unknown policy type; use one of ${types.map(({ name }) => name).join(', ')}`);
  const config = place.at('config').parse(type.config);
  const { routes = [], errorTopic } = type.topics?.(config) ?? {};
  const nested = policies.map((_, index) => {
    const nestedPlace = place.at('policies', index);
    const fields = nestedPlace.parse(nestedSchema);
    return build(`${policyName}/${fields.name}`, fields, nestedPlace, toolkit);
  });

  return {
    name: policyName,
    judge: place.at('config').attempt(() => type.create(config, resources)),
    condition:
      condition === undefined ? undefined : place.at('condition').attempt(() => compileCondition(condition)),
    nested,
    routes: [...routes, ...nested.flatMap((policy) => policy.routes)],
    errorTopics: [...(errorTopic ? [errorTopic] : []), ...nested.flatMap((policy) => policy.errorTopics)],
  };
}
