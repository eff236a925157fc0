import type { FuncKeywordDefinition, KeywordDefinition } from 'ajv';

/**
 * For a plugin's keyword. Ajv takes any truthy result for a pass, a promise included, so anything but a boolean
 * is thrown, which fails the value.
 */
export function withCheckedResults(definition: KeywordDefinition): KeywordDefinition {
  const { validate, compile } = definition as FuncKeywordDefinition;
  return {
    ...definition,
    ...(validate && { validate: checked(validate) }),
    ...(compile && { compile: (...inputs: Parameters<typeof compile>) => checked(compile(...inputs)) }),
  };
}

/** A proxy, since Ajv reads `errors` from the function itself. */
function checked<Check extends (...inputs: never[]) => unknown>(check: Check): Check {
  return new Proxy(check, {
    apply(target, self, inputs) {
      const result: unknown = Reflect.apply(target, self, inputs);
      if (typeof result === 'boolean') return result;
      Promise.resolve(result).catch(() => {});
      throw new Error("a plugin's keyword must return true or false");
    },
  });
}
