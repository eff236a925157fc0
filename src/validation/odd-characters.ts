/** Word processors, chat programs and web pages put these in place of plain spaces and quotes, and they look alike. */

export const ODD_SPACE = /[\u00a0\u2000-\u200d\u202f\u205f\u2060\u3000\ufeff]/;

const NAMES: readonly (readonly [RegExp, string])[] = [
  [/[\u00a0\u202f]/, 'a no-break space'],
  [/\ufeff/, 'a byte-order mark'],
  [/[\u200b-\u200d\u2060]/, 'an invisible character'],
  [ODD_SPACE, 'a typographic space'],
  [/[\u2018-\u201f]/, 'a curly quote'],
];

/**
 * Names a look-alike character, as in `a no-break space (U+00A0)`. Gives undefined for any other character, which may
 * be part of a secret.
 */
export function nameOfOddCharacter(character: string): string | undefined {
  const [, name] = NAMES.find(([pattern]) => pattern.test(character)) ?? [];
  return name && `${name} (U+${character.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')})`;
}

export const CODE_FENCE = "a Markdown code fence (```), which is no part of the file's format";
