import { z } from 'zod';

const limit = z
  .strictObject({
    min: z.int().optional(),
    max: z.int().optional(),
    action: z.enum(['BLOCK', 'INFO', 'OVERRIDE']).default('BLOCK'),
    overrideValue: z.int().optional(),
  })
  .refine(
    ({ min, max }) => (min ?? max) !== undefined && Number(min ?? max) <= Number(max ?? min),
    'give min, max or both, with min no greater',
  )
  .refine((given) => given.action !== 'OVERRIDE' || isWithin(given.overrideValue, given), {
    path: ['overrideValue'],
    error: 'OVERRIDE needs one from min to max',
  });

/** The `config` of a `createTopic` policy. */
export const createTopicConfig = z
  .strictObject({
    numPartition: limit.optional(),
    replicationFactor: limit.optional(),
    retentionMs: limit.optional(),
  })
  .refine((limits) => Object.keys(limits).length > 0, 'give numPartition, replicationFactor or retentionMs');

export type Dimension = keyof z.infer<typeof createTopicConfig>;

/**
 * A topic's partitions, replicas and retention. Endless retention is Infinity, and a broker's default that cannot be
 * found out is NaN.
 */
export type TopicShape = Partial<Record<Dimension, number>>;

export interface Breach {
  readonly policy: string;
  readonly action: 'BLOCK' | 'INFO' | 'OVERRIDE';
  readonly message: string;
}

export interface ShapeRuling {
  readonly breaches: readonly Breach[];
  readonly overrides: TopicShape;
}

/**
 * Checks a topic's shape against the policies. An override is applied first, and the other policies judge the
 * overridden value. A dimension in `fixed` cannot be overridden, so its override becomes a block.
 */
export function judgeShape(
  shape: TopicShape,
  policies: readonly { readonly name: string; readonly config: z.infer<typeof createTopicConfig> }[],
  fixed: readonly Dimension[] = [],
): ShapeRuling {
  const breaches: Breach[] = [];
  const overrides: TopicShape = {};
  for (const [dimension, given] of Object.entries(shape) as [Dimension, number][]) {
    const limits = policies.flatMap(({ name, config }) =>
      config[dimension] ? { policy: name, ...config[dimension] } : [],
    );
    const overriding = fixed.includes(dimension)
      ? undefined
      : limits.find((each) => each.action === 'OVERRIDE' && !isWithin(given, each));
    if (overriding) overrides[dimension] = overriding.overrideValue;
    for (const each of limits) {
      const value = each === overriding ? given : (overrides[dimension] ?? given);
      if (isWithin(value, each)) continue;
      const action = each.action === 'OVERRIDE' && each !== overriding ? 'BLOCK' : each.action;
      const range = [
        each.min !== undefined && `at least ${each.min}`,
        each.max !== undefined && `at most ${each.max}`,
      ]
        .filter(Boolean)
        .join(' and ');
      const stated = Number.isNaN(value)
        ? 'and must be stated as a number'
        : `not ${Number.isFinite(value) ? value : 'unlimited'}`;
      breaches.push({ policy: each.policy, action, message: `${dimension} must be ${range}, ${stated}` });
    }
  }
  return { breaches, overrides };
}

function isWithin(
  value: number | undefined,
  { min = Number.NEGATIVE_INFINITY, max = Number.POSITIVE_INFINITY }: { min?: number; max?: number },
): boolean {
  return value !== undefined && value >= min && value <= max;
}
