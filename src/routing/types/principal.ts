import { z } from 'zod';
import { compileCondition, holdsIn } from '../../policy/condition.ts';
import { compiledText } from '../../policy/field-types.ts';
import type { RouterType } from '../router.ts';

const route = z.strictObject({ condition: compiledText(compileCondition).prefault('true') });

/** The first route whose condition holds. One that fails refuses the caller, who might else land somewhere wrong. */
export const principal: RouterType<unknown, z.infer<typeof route>> = {
  name: 'principal',
  route,
  create: (routes) => ({
    pick: (caller) => routes.find(({ fields }) => holdsIn({ ...caller, topic: '' }, fields.condition))?.name,
  }),
};
