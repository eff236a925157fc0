import { _, type CodeKeywordDefinition, str } from 'ajv';
import { Type } from 'ajv/dist/compile/util.js';

/**
 * Replaces Ajv's `contains`, which keeps an error for every item that does not match. For a long list that takes
 * gigabytes.
 */
export const containsKeyword: CodeKeywordDefinition = {
  keyword: 'contains',
  type: 'array',
  trackErrors: true,
  error: {
    message: ({ params: { min, max } }) =>
      max === undefined
        ? str`must contain at least ${min} valid item(s)`
        : str`must contain ${min} to ${max} valid item(s)`,
    params: ({ params: { min, max } }) =>
      max === undefined ? _`{minContains: ${min}}` : _`{minContains: ${min}, maxContains: ${max}}`,
  },
  code(cxt) {
    const { gen, data, parentSchema } = cxt;
    const { minContains: min = 1, maxContains: max } = parentSchema;
    const count = gen.let('count', 0);
    const isMatch = gen.name('valid');
    gen.forRange('i', 0, _`${data}.length`, (index) => {
      const quietly = { compositeRule: true, createErrors: false, allErrors: false } as const;
      cxt.subschema({ keyword: 'contains', dataProp: index, dataPropType: Type.Num, ...quietly }, isMatch);
      cxt.reset();
      gen.if(isMatch, _`${count}++`);
    });
    cxt.setParams({ min, max });
    cxt.pass(_`${count} >= ${min} && ${count} <= ${max ?? count}`);
  },
};
