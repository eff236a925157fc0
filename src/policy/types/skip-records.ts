import { z } from 'zod';
import { failure } from '../../validation/failure.ts';
import type { OwnPolicyType, Verdict } from '../policy.ts';

const SKIP: Verdict = { kind: 'reject', failure: failure('skipped', 'a policy hides it') };

/** Skips every record that it is run on. The policy's condition picks those records. */
export const skipRecords: OwnPolicyType = {
  name: 'skipRecords',
  phase: 'consume',
  config: z.strictObject({}).nullish(),
  reads: () => [],
  create: () => () => SKIP,
};
