import { z } from 'zod';
import { failure } from '../../validation/failure.ts';
import type { PolicyType, Verdict } from '../policy.ts';

const SKIP: Verdict = { kind: 'reject', failure: failure('skipped', 'a policy hides it') };

/** Its condition picks the records. */
export const skipRecords: PolicyType = {
  name: 'skipRecords',
  phase: 'consume',
  config: z.strictObject({}).nullish(),
  create: () => () => SKIP,
};
