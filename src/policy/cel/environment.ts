import { type ASTNode, Environment } from '@marcbachmann/cel-js';
import { isJsonObject, ownValue } from '../../validation/json/values.ts';
import { announceWork } from '../../validation/patterns/watchdog.ts';
import { registerTimestamps } from './timestamps.ts';

/**
 * The work that one item of a loop announces to the watchdog. The figure is generous, since a loop's body may itself
 * search a list.
 */
const WORK_PER_ITEM = 2000;

/** What a rewritten expression calls to get at the gateway's data. */
export interface Runtime {
  readVariable(index: number): unknown;
  matches(text: string, patternIndex: number): boolean;
}

interface Checker {
  check(node: ASTNode, context: unknown): unknown;
  getType(name: string): unknown;
}
interface Evaluator {
  run(node: ASTNode, context: unknown): unknown;
}

/** Declares the variables and the functions that a CEL expression may use. */
export function createEnvironment(runtime: Runtime): Environment {
  const environment = new Environment({ homogeneousAggregateLiterals: false });

  // The helpers are registered as macros, because for a function call cel-js would first work out the type of each
  // argument.
  const define = (
    signature: string,
    type: string,
    apply: (first: unknown, second: unknown) => unknown,
  ): void => {
    environment.registerFunction(`${signature}: ${type}`, ({ args }: { args: [ASTNode, ASTNode?] }) => ({
      async: false,
      typeCheck(checker: Checker, _macro: unknown, context: unknown) {
        for (const argument of args) if (argument) checker.check(argument, context);
        return checker.getType(type);
      },
      evaluate: (evaluator: Evaluator, _macro: unknown, context: unknown) =>
        apply(evaluator.run(args[0], context), args[1] && evaluator.run(args[1], context)),
    }));
  };
  define('_variable(ast)', 'dyn', (index) => toCelValue(runtime.readVariable(Number(index))));
  define('_select(ast, ast)', 'dyn', (container, key) => toCelValue(select(container, key)));
  define('_has(ast, ast)', 'bool', (container, key) => select(container, key) !== undefined);
  define('_loopOver(ast)', 'dyn', (items) => {
    announceWork(sizeOf(items) * WORK_PER_ITEM);
    return items;
  });
  define('_matches(ast, ast)', 'bool', (text, index) => {
    if (typeof text !== 'string') throw new Error('matches() needs a string');
    return runtime.matches(text, Number(index));
  });

  registerTimestamps(environment);

  // Every JSON number is a double in CEL, and nobody expects `price * 2` to be a type error.
  for (const [operator, apply] of Object.entries(ARITHMETIC)) {
    const pairs = operator === '%' ? ['double % double'] : [];
    for (const signature of [...pairs, `double ${operator} int`, `int ${operator} double`]) {
      environment.registerOperator(`${signature}: double`, (a, b) => apply(Number(a), Number(b)));
    }
  }
  return environment;
}

const ARITHMETIC: Record<string, (a: number, b: number) => number> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
  '%': (a, b) => a % b,
};

function sizeOf(items: unknown): number {
  if (Array.isArray(items)) return items.length;
  return items instanceof Map ? items.size : Object.keys(items ?? {}).length;
}

function select(container: unknown, key: unknown): unknown {
  if (container instanceof Map) return container.get(key);
  if (Array.isArray(container)) return typeof key === 'string' ? undefined : container[Number(key)];
  return ownValue(container, String(key));
}

/**
 * cel-js recognises a map by its `constructor`. An event's own key of that name hides the real one, so such an object
 * becomes a Map.
 */
function toCelValue(value: unknown): unknown {
  if (isJsonObject(value) && value.constructor !== Object && Object.hasOwn(value, 'constructor')) {
    return new Map(Object.entries(value));
  }
  return value ?? null;
}
