/** Adds a tenant's prefix to a client's regular expression, which the broker matches against whole physical names. */

/** A quoted stretch, an escape, a character class, or an anchor. */
const TOKEN = /\\Q.*?(?:\\E|$)|\\.|\[\^?\]?(?:\[:\w+:\]|\\.|[^\]])*\]|\^/gs;
const NO_ANCHOR = '(?:)';

/**
 * Returns a pattern that matches the prefix followed by `regex`, or any of `physicalNames`. `regex` must compile by
 * itself, or it could close the group around it and match names outside the prefix. Its start anchors are taken out,
 * since they could never match after the prefix.
 */
export function withPrefix(regex: string, prefix: string, physicalNames: readonly string[] = []): string {
  const inner = regex.replace(TOKEN, (token) => {
    if (token === '^' || token === '\\A') return NO_ANCHOR;
    return token.startsWith('\\Q') && !token.endsWith('\\E') ? `${token}\\E` : token;
  });
  return [`\\Q${prefix}\\E(?:${inner})`, ...physicalNames.map((name) => `\\Q${name}\\E`)].join('|');
}

/** Undoes `withPrefix`. Any other pattern is returned as it is. */
export function withoutPrefix(regex: string): string {
  const [, inner] = /^\\Q[\w.-]*\\E\(\?:(.*)\)(?:\|\\Q[\w.-]+\\E)*$/s.exec(regex) ?? [];
  return inner?.replaceAll(NO_ANCHOR, '^') ?? regex;
}
