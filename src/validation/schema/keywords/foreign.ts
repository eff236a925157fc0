import type { FuncKeywordDefinition, KeywordDefinition } from 'ajv';

const foreign = new WeakSet<KeywordDefinition>();

/** Whether a keyword comes from a plugin. Its verdict may then depend on the time, or on anything else. */
export function isForeign(definition: KeywordDefinition): boolean {
  return foreign.has(definition);
}

/**
 * Guards a plugin's keyword. Ajv takes any truthy result for a pass, even a promise. So any result but a boolean is
 * thrown, which fails the value.
 */
export function withCheckedResults(definition: KeywordDefinition): KeywordDefinition {
  const { validate, compile } = definition as FuncKeywordDefinition;
  const wrapped = {
    ...definition,
    ...(validate && { validate: checked(validate) }),
    ...(compile && { compile: (...inputs: Parameters<typeof compile>) => checked(compile(...inputs)) }),
  };
  foreign.add(wrapped);
  return wrapped;
}

/** The wrapper is a proxy, since Ajv reads `errors` from the function itself. */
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
