import { z } from 'zod';
import { compileCondition, holdsWithoutRecord } from '../../policy/condition.ts';
import { compiledText } from '../../policy/field-types.ts';
import type { RouterType } from '../router.ts';

const route = z.strictObject({ condition: compiledText(compileCondition).prefault('true') });

/**
 * Sends a caller along the first route whose condition holds. A condition that cannot be evaluated refuses the caller,
 * who might otherwise end up on the wrong cluster.
 */
export const principal: RouterType<unknown, z.infer<typeof route>> = {
  name: 'principal',
  route,
  create: (routes) => ({
    pick: (caller) =>
      routes.find(({ fields }) => holdsWithoutRecord({ ...caller, topic: '' }, fields.condition))?.name,
  }),
};
