import { z } from 'zod';
import { topicNames } from '../field-types.ts';
import type { OwnPolicyType, Verdict } from '../policy.ts';

const config = z.strictObject({ topics: topicNames });

/** The `route` policy sends a record to other topics, in place of the topic that it was meant for. */
export const route: OwnPolicyType<z.infer<typeof config>> = {
  name: 'route',
  phase: 'produce',
  config,
  reads: () => [],
  topics: ({ topics }) => ({ routes: topics }),

  create({ topics }) {
    const verdict: Verdict = { kind: 'route', topics };
    return () => verdict;
  },
};
