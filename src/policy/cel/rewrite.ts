import type { ASTNode } from '@marcbachmann/cel-js';
import { TIMESTAMP_FUNCTION, TIMESTAMP_TYPE } from './timestamps.ts';

const LOOPS = new Set(['all', 'exists', 'exists_one', 'map', 'filter']);

export interface Names {
  /** The variables' full names, such as `record.value.content`. */
  readonly variables: readonly string[];
  /** Called for each variable that the expression names. */
  onVariable(name: string): void;
  /** Compiles a pattern and returns the number by which `_matches` finds it. */
  addPattern(source: string): number;
}

/**
 * Rewrites a parsed expression as source text that calls the helpers of `environment.ts`. Every selection becomes
 * `_select`, which reads a missing field as null where CEL would throw. `matches` and loops are wrapped, so that they
 * announce their work to the watchdog.
 */
export function rewrite(root: ASTNode, source: string, names: Names): string {
  const roots = new Set(names.variables.map((name) => name.split('.')[0]));
  const printAll = (nodes: readonly ASTNode[]): string => nodes.map(print).join(', ');

  function print(node: ASTNode): string {
    const path = dottedPath(node);
    if (path === 'google.protobuf.Timestamp') return TIMESTAMP_TYPE;
    if (path !== undefined && roots.has(path.split('.')[0])) {
      if (names.variables.includes(path)) {
        names.onVariable(path);
        return `_variable(${names.variables.indexOf(path)})`;
      }
      if (!names.variables.some((name) => path.startsWith(`${name}.`))) {
        throw new Error(`there is no variable ${path}; use one of ${names.variables.join(', ')}`);
      }
    }

    switch (node.op) {
      case 'value':
        return source.slice(node.start, node.end);
      case 'id':
        return node.args;
      case '.':
        return `_select(${print(node.args[0])}, "${node.args[1]}")`;
      case '[]':
        return `_select(${printAll(node.args)})`;
      case 'call':
        return printCall(node.args[0], node.args[1]);
      case 'rcall': {
        const [method, receiver, args] = node.args;
        if (method === 'matches') return printCall(method, [receiver, ...args]);
        const subject = LOOPS.has(method) ? `_loopOver(${print(receiver)})` : print(receiver);
        return `${subject}.${method}(${printAll(args)})`;
      }
      case 'list':
        return `[${printAll(node.args)}]`;
      case 'map':
        return `{${node.args.map(([key, value]) => `${print(key)}: ${print(value)}`).join(', ')}}`;
      case '?:':
        return `(${print(node.args[0])} ? ${print(node.args[1])} : ${print(node.args[2])})`;
      case '!_':
      case '-_':
        return `(${node.op[0]}${print(node.args)})`;
      default:
        return `(${(node.args as ASTNode[]).map(print).join(` ${node.op} `)})`;
    }
  }

  function printCall(name: string, args: readonly ASTNode[]): string {
    const [first, second] = args;
    if (name === 'has' && first?.op === '.') {
      const isVariable = names.variables.includes(dottedPath(first) ?? '');
      return isVariable ? `(${print(first)} != null)` : `_has(${print(first.args[0])}, "${first.args[1]}")`;
    }
    if (name === 'timestamp') return `${TIMESTAMP_FUNCTION}(${printAll(args)})`;
    if (name !== 'matches') return `${name}(${printAll(args)})`;
    if (!first || second?.op !== 'value' || typeof second.args !== 'string') {
      throw new Error('matches() takes its pattern as a string literal');
    }
    return `_matches(${print(first)}, ${names.addPattern(second.args)})`;
  }

  return print(root);
}

/** Turns a chain of selections such as `a.b["c"]` into `a.b.c`. Gives undefined for any other expression. */
function dottedPath(node: ASTNode): string | undefined {
  if (node.op === 'id') return node.args;
  if (node.op !== '.' && node.op !== '[]') return undefined;
  const [container, selector] = node.args;
  const key = typeof selector === 'string' ? selector : selector.op === 'value' ? selector.args : undefined;
  const parent = dottedPath(container);
  return parent !== undefined && typeof key === 'string' ? `${parent}.${key}` : undefined;
}
