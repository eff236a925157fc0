import type { KeywordDefinition } from 'ajv';
import { excerptOf } from '../validation/failure.ts';
import { checkKeyword } from '../validation/schema/keywords/check.ts';
import { createCelCompiler, type Predicate } from './cel/compiler.ts';

interface RuleInput {
  readonly self: unknown;
  readonly event: unknown;
}

const compileCel = createCelCompiler<RuleInput>({ self: ({ self }) => self, event: ({ event }) => event });

/** The schema keyword `rule`: a CEL expression that the value must make true. */
export const ruleKeyword: KeywordDefinition = checkKeyword(
  { keyword: 'rule', schemaType: 'string' },
  (rule: string) => {
    const holds = compileRule(rule);
    return (self: unknown, _parent, event) => {
      try {
        return holds({ self, event }) ? undefined : `must satisfy the rule ${rule}`;
      } catch (error) {
        return `must satisfy the rule ${rule}, which could not be evaluated: ${excerptOf(error)}`;
      }
    };
  },
);

function compileRule(rule: string): Predicate<RuleInput> {
  try {
    return compileCel(rule);
  } catch (error) {
    throw new Error(`the rule ${JSON.stringify(rule)} is not valid: ${(error as Error).message}`);
  }
}
