import { z } from 'zod';
import type { Source } from '../policy.ts';

/** The operations are in the order of Kafka's codes for them, which begin at 2. */
export const OPERATIONS = [
  'all',
  'read',
  'write',
  'create',
  'delete',
  'alter',
  'describe',
  'clusterAction',
  'describeConfigs',
  'alterConfigs',
  'idempotentWrite',
] as const;
export const RESOURCE_TYPES = ['topic', 'group', 'cluster', 'transactionalId'] as const;

export type Operation = (typeof OPERATIONS)[number];
export type ResourceType = (typeof RESOURCE_TYPES)[number];

/** A right that a request needs. */
export interface RequiredRight {
  readonly operation: Operation;
  readonly resourceType: ResourceType;
  readonly name: string;
}

export const CLUSTER_NAME = 'kafka-cluster';

export interface AclRule {
  readonly action: 'allow' | 'deny';
  readonly resourceType: ResourceType;
  readonly operations: readonly Operation[];
  /** The resource names as they were written, for use in messages. */
  readonly names: readonly string[];
  readonly source?: Source;
  matches(name: string): boolean;
}

/**
 * As in Kafka, allowing one of the listed operations also allows the key's operation. A denial implies nothing further.
 */
const IMPLIED_BY: Partial<Record<Operation, readonly Operation[]>> = {
  describe: ['read', 'write', 'delete', 'alter'],
  describeConfigs: ['alterConfigs'],
};

export function covers(
  { action, resourceType, operations }: AclRule,
  need: Omit<RequiredRight, 'name'>,
): boolean {
  const implying = (action === 'allow' && IMPLIED_BY[need.operation]) || [];
  return (
    resourceType === need.resourceType &&
    operations.some((each) => each === 'all' || each === need.operation || implying.includes(each))
  );
}

/** `*` stands for any run of characters. Each piece is searched for once, so no name can make it slow. */
function globMatcher(glob: string): (name: string) => boolean {
  const [first = '', ...rest] = glob.split('*');
  const last = rest.pop();
  if (last === undefined) return (name) => name === glob;
  return (name) => {
    let at = name.startsWith(first) ? first.length : -1;
    for (const piece of rest) {
      const found = at < 0 ? -1 : name.indexOf(piece, at);
      at = found < 0 ? -1 : found + piece.length;
    }
    return at >= 0 && at <= name.length - last.length && name.endsWith(last);
  };
}

const rule = z
  .strictObject({
    action: z.enum(['allow', 'deny']),
    resourceType: z.enum(RESOURCE_TYPES),
    operations: z.array(z.enum(OPERATIONS)).min(1),
    names: z.array(z.string().min(1)).min(1).optional(),
  })
  .refine(({ resourceType, names }) => names || resourceType === 'cluster', {
    path: ['names'],
    error: 'is required',
  })
  .transform(({ names = ['*'], ...fields }): AclRule => {
    const matchers = names.map(globMatcher);
    return { ...fields, names, matches: (name) => matchers.some((matches) => matches(name)) };
  });

/** The `config` of an `acl` policy. */
export const aclConfig = z.strictObject({ rules: z.array(rule).min(1) });

/** One ACL as Kafka's own calls know it. */
export const aclBinding = z
  .strictObject({
    principal: z.string().regex(/^(User|Group):./, 'must be User:<name>, User:* or Group:<name>'),
    action: z.enum(['allow', 'deny']),
    operation: z.enum(OPERATIONS),
    resourceType: z.enum(RESOURCE_TYPES),
    resourceName: z.string().min(1),
    patternType: z.enum(['literal', 'prefixed']).default('literal'),
  })
  .refine(
    ({ resourceType, resourceName }) =>
      resourceType !== 'cluster' || [CLUSTER_NAME, '*'].includes(resourceName),
    `the cluster's name is ${CLUSTER_NAME}`,
  );

export type AclBinding = z.infer<typeof aclBinding>;

export function bindingMatches({ patternType, resourceName }: AclBinding, name: string): boolean {
  return patternType === 'prefixed'
    ? name.startsWith(resourceName)
    : resourceName === '*' || resourceName === name;
}
