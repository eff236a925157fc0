import { z } from 'zod';
import { UndecidedError } from '../../validation/failure.ts';
import type { OwnPolicyType } from '../policy.ts';

export const HELD_BACK_REASON = "a record in the gateway's state topic that concerns it cannot be used";

/** Holds records back in place of a state record that cannot be used. No configuration can name this type. */
export const heldBack: OwnPolicyType = {
  name: 'heldBack',
  config: z.undefined(),
  create: () => () => Promise.reject(new UndecidedError(HELD_BACK_REASON)),
};
