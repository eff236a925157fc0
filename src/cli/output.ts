import { once } from 'node:events';

const UNPRINTABLE = /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu;

/** Records hold callers' text, which must not be able to move the cursor or forge a line. */
function printable(text: string): string {
  return text.replace(
    UNPRINTABLE,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** Waits while the reader is slow, so that a long listing takes no memory. */
export async function print(...lines: readonly string[]): Promise<void> {
  const text = lines.map((line) => `${printable(line)}\n`).join('');
  if (!process.stdout.write(text)) await once(process.stdout, 'drain');
}

/** Prints JSON on one line. The escapes that `print` adds are valid in JSON. */
export function printJson(value: unknown): Promise<void> {
  return print(JSON.stringify(value));
}

/** Prints a message for people. It goes to standard error, so that it never mixes with data. */
export function remark(text: string): void {
  process.stderr.write(`${text.split('\n').map(printable).join('\n')}\n`);
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}
