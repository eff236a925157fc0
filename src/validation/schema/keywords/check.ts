import { _, type CodeKeywordDefinition, type KeywordDefinition } from 'ajv';
import type { JsonObject } from '../../json/values.ts';

/** Returns what is wrong, as the error's notification, or nothing. `parent` holds `data`. */
export type Check<Data> = (data: Data, parent: unknown, root: unknown) => string | undefined;

/** An Ajv keyword from a plain function. `prepare` runs at load, and throws if the keyword is misused. */
export function checkKeyword<Setting, Data>(
  definition: Pick<KeywordDefinition, 'keyword' | 'type' | 'schemaType' | 'metaSchema'>,
  prepare: (setting: Setting, schema: JsonObject) => Check<Data> | undefined,
): CodeKeywordDefinition {
  return {
    ...definition,
    error: {
      message: ({ params }) => _`${params.problem}`,
      params: ({ keyword, schemaCode }) => _`{[${keyword}]: ${schemaCode}}`,
    },
    code(cxt) {
      const check = prepare(cxt.schema, cxt.parentSchema);
      const { gen, data, it } = cxt;
      if (!check) return;
      const call = _`${gen.scopeValue('keyword', { ref: check })}(${data}, ${it.parentData}, rootData)`;
      const problem = gen.const('problem', call);
      cxt.setParams({ problem });
      cxt.fail(_`${problem} !== undefined`);
    },
  };
}
