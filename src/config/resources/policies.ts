import { z } from 'zod';
import type { ScopedPolicy } from '../../access/bindings.ts';
import { ANY_VARIABLE, type Condition, compileCondition, TOPIC_VARIABLE } from '../../policy/condition.ts';
import { type LoadedPolicy, type Policy, type PolicyReach, variablesOf } from '../../policy/engine.ts';
import { topicPattern } from '../../policy/field-types.ts';
import type { OwnPolicyType, Phase, PolicyResources } from '../../policy/policy.ts';
import {
  REQUEST_POLICY_TYPES,
  type RequestPolicy,
  type RequestPolicyType,
} from '../../policy/requests/request-policy.ts';
import { heldBack } from '../../policy/types/held-back.ts';
import { suggest } from '../../validation/suggest.ts';
import { isUnsetOrEquals } from '../../work/filters.ts';
import { name, numeric } from '../reading/fields.ts';
import { Place } from '../reading/place.ts';
import type { Hold } from '../state/stand-ins.ts';
import type { Resource } from './resources.ts';

const DEFAULT_PRIORITY = 100;

const commonFields = {
  type: z.string(),
  condition: z.string().optional(),
  config: z.unknown().optional(),
  policies: z.array(z.unknown()).default([]),
};

export const policySpec = z.strictObject({
  ...commonFields,
  phase: z.enum(['produce', 'consume']).optional(),
  topic: topicPattern.optional(),
  priority: numeric(z.int()).default(DEFAULT_PRIORITY),
});

export const nestedPolicySpec = z.strictObject({ ...commonFields, name });

export interface PolicyToolkit {
  readonly types: readonly OwnPolicyType[];
  readonly resources: PolicyResources;
}

/** A policy with its place in the configuration, which warnings point to. */
export type DeclaredPolicy = ScopedPolicy & { readonly spec: Place };

export function readPolicy(
  { name: policyName, scope, spec, document }: Pick<Resource, 'name' | 'scope' | 'spec' | 'document'>,
  toolkit: PolicyToolkit,
): DeclaredPolicy {
  const { topic, priority, phase: chosen, ...fields } = spec.parse(policySpec);
  const common = { name: policyName, scope, spec, source: document, priority, topic };

  if (!Object.hasOwn(REQUEST_POLICY_TYPES, fields.type)) {
    const phase = chosen ?? toolkit.types.find(({ name }) => name === fields.type)?.phase ?? 'produce';
    const policy = build(policyName, fields, spec, { ...toolkit, phase });
    return {
      ...policy,
      ...common,
      type: fields.type,
      phase,
      readsTopic: variablesOf(policy).has(TOPIC_VARIABLE),
    };
  }
  const type = fields.type as RequestPolicyType;
  const misfit = ['phase', 'policies', ...(type === 'acl' ? ['topic'] : [])].find(
    (field) => spec.at(field).value !== undefined,
  );
  if (misfit) spec.at(misfit).fail(`does not go with the type ${type}`);
  const given = spec.at('config').parse<RequestPolicy['config']>(REQUEST_POLICY_TYPES[type]);
  const config =
    'rules' in given
      ? { rules: given.rules.map((rule, index) => ({ ...rule, source: spec.at('config', 'rules', index) })) }
      : given;
  const condition = conditionAt(spec);
  return { ...common, type, config, condition, readsTopic: variablesOf({ condition }).has(TOPIC_VARIABLE) };
}

/** Reads a policy that is declared in a route. Such a policy has its name among the fields of its spec. */
export function readInlinePolicy(
  owner: string,
  place: Place,
  toolkit: PolicyToolkit,
): DeclaredPolicy & LoadedPolicy {
  const { name: ownName, ...spec } = place.parse(z.looseObject({ name }));
  const policy = readPolicy(
    { name: `${owner}/${ownName}`, scope: { vCluster: null }, spec: place.holding(spec), document: place },
    toolkit,
  );
  return 'judge' in policy
    ? policy
    : place.at('type').fail('judges requests, and so cannot stand in a route');
}

/**
 * Turns a hold into a policy for each phase, so that the hold follows its topic under every name. These policies run
 * first, so that no other policy rejects a record that has to wait.
 */
export function policiesOfHold(
  { stateKey, scope, topic }: Hold,
  position: number,
  { resources }: PolicyToolkit,
): ScopedPolicy[] {
  return ['produce', 'consume'].map((phase) => {
    const fields = { type: heldBack.name, phase, topic, priority: Number.MIN_SAFE_INTEGER };
    const spec = new Place(fields, { file: `the state topic's record ${stateKey}` });
    const policyName = `hold ${position + 1} on ${phase}`;
    return readPolicy({ name: policyName, scope, spec, document: spec }, { types: [heldBack], resources });
  });
}

function conditionAt(place: Place): Condition | undefined {
  const source = place.at('condition');
  return source.value === undefined
    ? undefined
    : source.attempt(() => compileCondition(source.value as string));
}

function build(
  policyName: string,
  { type: typeName, policies }: Omit<z.infer<typeof nestedPolicySpec>, 'name'>,
  place: Place,
  toolkit: PolicyToolkit & { readonly phase: Phase },
): Policy & PolicyReach {
  const { types, resources, phase } = toolkit;
  const type =
    types.find(({ name }) => name === typeName) ??
    place
      .at('type')
      .fail(
        `unknown policy type; use one of ${types.map(({ name }) => name).join(', ')} or, not nested, ${Object.keys(REQUEST_POLICY_TYPES).join(', ')}${suggest(typeName, [...types.map(({ name }) => name), ...Object.keys(REQUEST_POLICY_TYPES)])}`,
      );
  if (!isUnsetOrEquals(type.phase, phase)) place.at('type').fail(`works only in the phase ${type.phase}`);
  const config = place.at('config').parse(type.config);
  const { routes = [], errorTopic } = type.topics?.(config) ?? {};
  const nested = policies.map((_, index) => {
    const nestedPlace = place.at('policies', index);
    const fields = nestedPlace.parse(nestedPolicySpec);
    return build(`${policyName}/${fields.name}`, fields, nestedPlace, toolkit);
  });

  const judge = place.at('config').attempt(() => type.create(config, resources, phase));
  const condition = conditionAt(place);
  return {
    name: policyName,
    judge,
    condition,
    nested,
    reads: [
      ...(type.reads?.(config) ?? [ANY_VARIABLE]),
      ...(condition?.variables ?? []),
      ...nested.flatMap((policy) => policy.reads),
    ],
    routes: [...routes, ...nested.flatMap((policy) => policy.routes)],
    routeLists: [...(routes.length > 0 ? [routes] : []), ...nested.flatMap((policy) => policy.routeLists)],
    copies: [...(type.copies?.(config) ?? []), ...nested.flatMap((policy) => policy.copies)],
    errorTopics: [...(errorTopic ? [errorTopic] : []), ...nested.flatMap((policy) => policy.errorTopics)],
    ownHeaders: [...(type.ownHeaders?.(config) ?? []), ...nested.flatMap((policy) => policy.ownHeaders)],
  };
}
