import type { AST } from '@eslint-community/regexpp';

/** Up to this much work, a backtracking match costs no more than the linear engine would. */
const STEPS_PER_CHARACTER = 256;
const FREE_STEPS = 4096;
const LONGEST_INPUT = 2 ** 30;

/** An upper bound on the work of matching: `steps` in the node itself, and `paths` by which it can be left. */
interface Work {
  readonly steps: number;
  readonly paths: number;
}

/**
 * The longest input on which a backtracking engine provably does little work per character.
 * Infinite for `^[a-z]+$`, a few hundred for `\s+$`, a handful for `^(a+)+$`.
 */
export function longestSafeInput(pattern: AST.Pattern, isMultiline: boolean): number {
  const isAnchored =
    !isMultiline &&
    pattern.alternatives.every(
      ({ elements: [first] }) => first?.type === 'Assertion' && first.kind === 'start',
    );

  let safe = 0;
  for (let length = 1; length <= LONGEST_INPUT; length = Math.ceil(length * 1.25)) {
    const { steps, paths } = workOfAny(pattern.alternatives, length);
    const total = (steps + paths) * (isAnchored ? 1 : length + 1);
    if (!(total <= FREE_STEPS + STEPS_PER_CHARACTER * length)) return safe;
    safe = length;
  }
  return Number.POSITIVE_INFINITY;
}

function workOfAny(alternatives: readonly AST.Alternative[], length: number): Work {
  return alternatives
    .map(({ elements }) =>
      elements
        .map((element) => workOf(element, length))
        .reduce((a, b) => ({ steps: a.steps + a.paths * b.steps, paths: a.paths * b.paths }), {
          steps: 0,
          paths: 1,
        }),
    )
    .reduce((a, b) => ({ steps: a.steps + b.steps, paths: a.paths + b.paths }));
}

function workOf(node: AST.Element, length: number): Work {
  switch (node.type) {
    case 'Group':
    case 'CapturingGroup':
      return workOfAny(node.alternatives, length);
    case 'Quantifier': {
      const body = workOf(node.element, length);
      const rounds = Math.min(node.max, node.min + length);
      const pathsThroughAll = body.paths ** rounds;
      return {
        steps: rounds * pathsThroughAll * (body.steps + 1),
        paths: (rounds - node.min + 1) * pathsThroughAll,
      };
    }
    case 'Assertion': {
      if (!('alternatives' in node)) return { steps: 1, paths: 1 };
      // A lookbehind runs right to left, which the product of the two bounds covers as well.
      const { steps, paths } = workOfAny(node.alternatives, length);
      return { steps: node.kind === 'lookahead' ? steps + paths : (steps + 1) * paths, paths: 1 };
    }
    case 'Backreference':
      return { steps: length, paths: 1 };
    default:
      return { steps: 1, paths: 1 };
  }
}
