/**
 * Lays an event out a field a line, and finds the lines of the fields at fault. It goes by the event's own text, so
 * every digit, escape and repeated key is shown as it was stored.
 */
import { type Node, type ParseError, parseTree } from 'jsonc-parser';
import type { ExplainedError } from '../../recovery/verdict.ts';

/** An event with more lines than this is shown only around the fields at fault. */
const MAX_LINES = 400;
const LINES_AROUND_FAULT = 8;
/** Matches a key that an error has cut short. Errors quote 200 characters of a key, and then an ellipsis. */
const CUT_KEY = /^(.{200})…$/s;

export interface EventLine {
  readonly depth: number;
  /** The field's name, with its quotes. */
  readonly name?: string;
  readonly text: string;
  /** `missing` is a field that the event lacks, and `gap` stands for lines that are left out. */
  readonly kind: Node['type'] | 'missing' | 'gap';
  readonly isAtFault?: boolean;
}

type Fault = Pick<ExplainedError, 'path' | 'params'>;

/**
 * Splits an event into lines, and marks the lines at fault. Undefined if the text is not JSON, or is nested too deeply.
 */
export function layOutEvent(text: string, faults: readonly Fault[]): EventLine[] | undefined {
  try {
    const errors: ParseError[] = [];
    const root = parseTree(text, errors, { disallowComments: true });
    return root && errors.length === 0 ? shortened(linesOf(root, text, faults)) : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Indents an event for the editor, with one field on each line. A text that cannot be shown whole in that way is
 * returned unchanged.
 */
export function indented(text: string): string {
  const lines = layOutEvent(text, []);
  if (!lines || lines.some(({ kind }) => kind === 'gap')) return text;
  return lines
    .map(({ depth, name, text: rest }) => '  '.repeat(depth) + (name ? `${name}: ` : '') + rest)
    .join('\n');
}

function linesOf(root: Node, text: string, faults: readonly Fault[]): EventLine[] {
  const atFault = new Set<Node>();
  const lacking = new Map<Node, Set<string>>();
  for (const { path, params } of faults) {
    const { node, depth } = follow(root, path);
    const isMissing = depth === path.length - 1 && node.type === 'object' && 'missingProperty' in params;
    if (isMissing) lacking.set(node, (lacking.get(node) ?? new Set()).add(String(path.at(-1))));
    else atFault.add(node);
  }

  const lines: EventLine[] = [];
  const sourceOf = ({ offset, length }: Node): string => text.slice(offset, offset + length);
  const add = (node: Node, depth: number, name: string | undefined, comma: string): void => {
    const { type: kind, children = [] } = node;
    const isAtFault = atFault.has(node);
    if (children.length === 0 && !lacking.has(node)) {
      lines.push({ depth, name, kind, isAtFault, text: sourceOf(node) + comma });
      return;
    }
    const [open, close] = kind === 'array' ? '[]' : '{}';
    lines.push({ depth, name, kind, isAtFault, text: open as string });
    for (const [position, child] of children.entries()) {
      const [key, value] = child.type === 'property' ? (child.children as [Node, Node]) : [undefined, child];
      add(value, depth + 1, key && sourceOf(key), position < children.length - 1 ? ',' : '');
    }
    for (const key of lacking.get(node) ?? [])
      lines.push({
        depth: depth + 1,
        name: JSON.stringify(key),
        kind: 'missing',
        isAtFault: true,
        text: 'missing',
      });
    lines.push({ depth, kind, text: close + comma });
  };
  add(root, 0, undefined, '');
  return lines;
}

/**
 * Follows a path as far as the event has it. Returns the deepest node that was reached, and the number of steps to that
 * node.
 */
function follow(root: Node, path: Fault['path']): { node: Node; depth: number } {
  let node = root;
  let depth = 0;
  for (const step of path) {
    const next =
      typeof step === 'number' ? node.type === 'array' && node.children?.[step] : memberOf(node, step);
    if (!next) break;
    [node, depth] = [next, depth + 1];
  }
  return { node, depth };
}

function memberOf({ type, children = [] }: Node, key: string): Node | undefined {
  const [, beginning] = CUT_KEY.exec(key) ?? [];
  const isMeant = (name: string): boolean =>
    name === key || (beginning !== undefined && name.startsWith(beginning));
  return type === 'object'
    ? children.findLast((member) => isMeant(member.children?.[0]?.value))?.children?.[1]
    : undefined;
}

function shortened(lines: readonly EventLine[]): EventLine[] {
  if (lines.length <= MAX_LINES) return [...lines];
  const centres = [
    0,
    ...lines.flatMap(({ isAtFault }, position) => (isAtFault ? position : [])),
    lines.length - 1,
  ];
  const shown: EventLine[] = [];
  let next = 0;
  for (const centre of centres) {
    const [start, end] = [Math.max(next, centre - LINES_AROUND_FAULT), centre + LINES_AROUND_FAULT + 1];
    if (start > next)
      shown.push({
        depth: lines[start]?.depth ?? 0,
        kind: 'gap',
        text: `… ${(start - next).toLocaleString('en')} more lines`,
      });
    shown.push(...lines.slice(start, end));
    next = Math.max(next, end);
  }
  return shown;
}
