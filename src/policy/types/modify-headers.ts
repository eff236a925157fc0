import { z } from 'zod';
import { type OwnPolicyType, PASS } from '../policy.ts';

const key = z.string().min(1);
// YAML reads an unquoted `true` or `2` as something other than text.
const value = z
  .preprocess(
    (given) => (typeof given === 'boolean' || typeof given === 'number' ? String(given) : given),
    z.string(),
  )
  .meta({ alsoAccepts: { type: ['boolean', 'number'] } });

const config = z.strictObject({
  actions: z
    .array(
      z.discriminatedUnion('op', [
        z.strictObject({ op: z.literal('set'), key, value }),
        z.strictObject({ op: z.literal('remove'), key }),
      ]),
    )
    .min(1),
});

/** The `modifyHeaders` policy changes a record's headers, and never its key or value. */
export const modifyHeaders: OwnPolicyType<z.infer<typeof config>> = {
  name: 'modifyHeaders',
  config,
  reads: () => [],

  create({ actions }) {
    // Both actions drop every header of their name, so only the last action on a name has any effect.
    const lastByKey = new Map(actions.map((action) => [action.key, action]));
    const added = [...lastByKey.values()].flatMap((action) =>
      action.op === 'set' ? [{ key: action.key, value: Buffer.from(action.value) }] : [],
    );
    return (record) => {
      record.headers = [...record.headers.filter((header) => !lastByKey.has(header.key)), ...added];
      return PASS;
    };
  },
};
