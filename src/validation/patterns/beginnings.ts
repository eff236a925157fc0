import { type AST, RegExpParser } from '@eslint-community/regexpp';
import { ANY_CHARACTER } from '../../work/name-index.ts';

const FIRST_HALF_CHARACTER = 0xd800;

/**
 * The ways in which a text that the pattern matches can begin. `shop.orders|b(x|y)+` gives `shop?orders` and `b`, where
 * `?` is ANY_CHARACTER. If nothing is certain about the beginning, the result is an empty text.
 */
export function beginningsOf(source: string): string[] {
  try {
    return new RegExpParser()
      .parsePattern(source, 0, undefined, { unicode: true })
      .alternatives.flatMap(beginningsOfRow);
  } catch {
    return [''];
  }
}

function beginningsOfRow({ elements }: AST.Alternative): string[] {
  let beginning = '';
  for (const element of elements) {
    if (element.type === 'Character' && element.value < FIRST_HALF_CHARACTER)
      beginning += String.fromCharCode(element.value);
    else if (element.type === 'CharacterSet' || element.type === 'CharacterClass') beginning += ANY_CHARACTER;
    else if (element.type === 'CapturingGroup' || (element.type === 'Group' && !element.modifiers))
      return element.alternatives.flatMap(beginningsOfRow).map((rest) => beginning + rest);
    else if (element.type !== 'Assertion') break;
  }
  return [beginning];
}
