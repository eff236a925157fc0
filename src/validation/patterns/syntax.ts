const ESCAPE = /\\(.)/gs;
const NEEDLESSLY_ESCAPED = /[ !"#%&',\-:;<=>@_`~]/;
/** Letters that mean something after a backslash in the older syntax too. */
const MEANINGFUL_LETTER = /[bBcdDfknrsStuvwWx]/;

/**
 * Compiles a pattern, and tolerates the older, non-Unicode syntax where its meaning is plain. Schemas are full of `\_`,
 * `[\w-.]` and the like. That syntax would read `\p{L}` or `\A` as plain letters, so a pattern with those is not
 * tolerated.
 */
export function compileLeniently(source: string, flags: string): RegExp {
  const tidied = source.replace(ESCAPE, (whole, character: string) =>
    NEEDLESSLY_ESCAPED.test(character) ? `\\x${character.charCodeAt(0).toString(16)}` : whole,
  );
  try {
    return new RegExp(tidied, flags);
  } catch (error) {
    const letters = [...source.matchAll(ESCAPE)].flatMap(([, character]) => character?.match(/[a-z]/i) ?? []);
    if (letters.every((letter) => MEANINGFUL_LETTER.test(letter)) && !/\\u\{|\[:[a-z]+:\]/.test(source)) {
      return new RegExp(source, flags.replace('u', ''));
    }
    throw error;
  }
}
