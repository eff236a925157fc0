import type { Outcome } from './rig.ts';

const [LABEL_WIDTH, LIMIT_WIDTH, WIDTH, ROW_HEIGHT, TOP] = [480, 200, 1020, 26, 34];
const LONGEST_SHARE = 1.9;

export function isMet({ value, limit }: Outcome): boolean {
  return value <= limit;
}

export function figuresOf({ value, limit, unit }: Outcome): [value: string, limit: string] {
  return [`${value.toFixed(/MB|ms/.test(unit) ? 0 : 2)}${unit}`, `${limit}${unit}`];
}

/** An SVG with a bar for each outcome, scaled so that all of their limits fall on one line. */
export function chartOf(outcomes: readonly Outcome[]): string {
  const [line, height] = [LABEL_WIDTH + LIMIT_WIDTH, TOP + outcomes.length * ROW_HEIGHT + 8];
  const rows = outcomes.map((outcome, index) => {
    const y = TOP + index * ROW_HEIGHT;
    const width = Math.round(
      LIMIT_WIDTH * Math.max(0.01, Math.min(outcome.value / outcome.limit, LONGEST_SHARE)),
    );
    const [value, limit] = figuresOf(outcome);
    return [
      `<text x="${LABEL_WIDTH - 10}" y="${y + 14}" text-anchor="end">${outcome.name}</text>`,
      `<rect x="${LABEL_WIDTH}" y="${y}" width="${width}" height="18" fill="${isMet(outcome) ? '#2b7bba' : '#d9772b'}"/>`,
      `<text x="${Math.max(LABEL_WIDTH + width, line) + 8}" y="${y + 14}">${value} of ${limit}${isMet(outcome) ? '' : ', missed'}</text>`,
    ].join('');
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" font-family="sans-serif" font-size="13">`,
    '<title>Each figure beside its target. Shorter is better.</title>',
    `<rect width="${WIDTH}" height="${height}" fill="white"/>`,
    ...rows,
    `<path d="M${line} ${TOP - 8}V${height - 4}" stroke="black"/><text x="${line}" y="${TOP - 14}" text-anchor="middle">target</text>`,
    '</svg>\n',
  ].join('\n');
}
