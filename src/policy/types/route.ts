import { z } from 'zod';
import { topicNames } from '../field-types.ts';
import type { PolicyType, Verdict } from '../policy.ts';

const config = z.strictObject({ topics: topicNames });

export const route: PolicyType<z.infer<typeof config>> = {
  name: 'route',
  phase: 'produce',
  config,
  topics: ({ topics }) => ({ routes: topics }),

  create({ topics }) {
    const verdict: Verdict = { kind: 'route', topics };
    return () => verdict;
  },
};
