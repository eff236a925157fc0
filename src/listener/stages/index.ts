import type { Stage } from '../stage.ts';
import { addresses } from './addresses.ts';
import { clientLimits } from './client-limits.ts';
import { consumePolicies } from './consume/consume-policies.ts';
import { keyRights } from './key-rights.ts';
import { producePolicies } from './produce/produce-policies.ts';

/** From the client to the broker. Responses come back through them the other way. */
export const STAGES: readonly Stage[] = [
  clientLimits,
  keyRights,
  producePolicies,
  consumePolicies,
  addresses,
];
