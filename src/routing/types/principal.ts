import { z } from 'zod';
import { compileCondition } from '../../policy/condition.ts';
import { runBounded } from '../../validation/patterns/watchdog.ts';
import type { RouterType } from '../router.ts';

const NO_RECORD = { key: null, value: null, headers: [] };

const route = z.strictObject({
  condition: z
    .string()
    .default('true')
    .transform((source, context) => {
      try {
        return compileCondition(source);
      } catch (error) {
        context.addIssue((error as Error).message);
        return z.NEVER;
      }
    }),
});

/** The first route whose condition holds. One that fails refuses the caller, who might else land somewhere wrong. */
export const principal: RouterType<unknown, z.infer<typeof route>> = {
  name: 'principal',
  route,
  create: (routes) => ({
    pick(caller) {
      const input = { record: NO_RECORD, context: { ...caller, topic: '' } };
      return routes.find(({ fields }) => runBounded(fields.condition, input))?.name;
    },
  }),
};
