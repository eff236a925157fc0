import { z } from 'zod';
import { topicNames } from '../field-types.ts';
import type { OwnPolicyType, OwnVerdict } from '../policy.ts';
import { qualify } from '../qualified-name.ts';

const config = z.strictObject({
  topics: topicNames.refine(
    (topics) => !topics.some((topic) => topic.startsWith('__')),
    "cannot be one of Kafka's own topics",
  ),
  virtualCluster: z.string().min(1).optional(),
});
type Config = z.infer<typeof config>;

const targetsOf = ({ topics, virtualCluster }: Config): string[] =>
  topics.map((topic) => qualify(topic, virtualCluster));

/** The `copy` policy also writes an accepted record to other topics, which may be on another cluster. */
export const copy: OwnPolicyType<Config> = {
  name: 'copy',
  phase: 'produce',
  config,
  reads: () => [],
  copies: targetsOf,

  create(given) {
    const verdict: OwnVerdict = { kind: 'copy', topics: targetsOf(given) };
    return () => verdict;
  },
};
