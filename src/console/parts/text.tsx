/** Characters that show nothing, or that reorder or hide the text around them. */
const INVISIBLE = /([\p{Cc}\p{Bidi_Control}\p{Cs}\u200b\u2028\u2029\u2060\ufeff]+)/u;
/**
 * Each run of invisible characters is marked with its own element. A text with more runs than this gets the escapes
 * without the marks.
 */
const MAX_MARKED_RUNS = 200;

/**
 * Shows text that came from an event. Invisible characters are shown as escapes, so that one text cannot pose as
 * another.
 */
export function Text({ children, keepsLines = false }: { children: string; keepsLines?: boolean }) {
  const escapeRun = (run: string): string =>
    run.replace(
      keepsLines ? /[^\n\t]/g : /./gs,
      (each) => `\\u${each.charCodeAt(0).toString(16).padStart(4, '0')}`,
    );
  // The runs of invisible characters are at the odd positions.
  const parts = children
    .split(INVISIBLE)
    .map((part, position) => (position % 2 === 1 ? escapeRun(part) : part));
  if (parts.length > 2 * MAX_MARKED_RUNS) return <bdi>{parts.join('')}</bdi>;
  return (
    <bdi>
      {parts.map((part, position) => (position % 2 === 1 ? <span class="escape">{part}</span> : part))}
    </bdi>
  );
}

/** Shows an event's name, or says that the event has no name. */
export function EventName({ name }: { name: string }) {
  return name ? <Text>{name}</Text> : <i class="muted">no name</i>;
}
