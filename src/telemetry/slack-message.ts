/** Rejected events that have the same producer, event name and error type. */
export interface AlertGroup {
  readonly producer: string;
  readonly event: string;
  readonly errorType: string;
  readonly count: number;
  /** A one-line description of one of the events. */
  readonly example: string;
}

/** Slack refuses a text of over 3,000 characters, and escaping can make a line five times as long. */
const MAX_LINE_LENGTH = 250;
const ENTITIES: Readonly<Record<string, string>> = { '&': '&amp;', '<': '&lt;', '>': '&gt;' };
const ZERO_WIDTH_SPACE = '\u200b';

/** An incoming webhook's payload. `others` counts the events of groups that are not listed. */
export function slackMessage(groups: readonly AlertGroup[], others: number): object {
  const total = groups.reduce((sum, { count }) => sum + count, others);
  const headline = `eventproxy rejected ${events(total)}`;
  const paragraphs = groups
    .toSorted((a, b) => b.count - a.count)
    .map(({ producer, event, errorType, count, example }) =>
      [`${events(count)}: ${errorType} in ${event}, from ${producer}`, `For example, ${example}`]
        .map(asPlainText)
        .join('\n'),
    );
  if (others > 0) paragraphs.push(`And ${events(others)} of other kinds.`);

  return {
    // Notifications show this text. Slack applies formatting to it, so it holds only the gateway's own words.
    text: headline,
    blocks: [headline, ...paragraphs].map((text, index) => ({
      type: index === 0 ? 'header' : 'section',
      text: { type: 'plain_text', text, emoji: false },
    })),
    unfurl_links: false,
    unfurl_media: false,
  };
}

/**
 * Slack finds mentions and links only in `mrkdwn`, and not in plain text. Other services accept these webhooks too,
 * so Slack's markup is still escaped, and anything that looks like a mention or an address is broken up.
 */
function asPlainText(line: string): string {
  const short = line.length > MAX_LINE_LENGTH ? `${line.slice(0, MAX_LINE_LENGTH).toWellFormed()}…` : line;
  return short
    .replace(/[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu, ' ')
    .replace(/[&<>]/g, (character) => ENTITIES[character] as string)
    .replace(/[@#]|:(?=\/\/)|www(?=\.)/gi, `$&${ZERO_WIDTH_SPACE}`);
}

function events(count: number): string {
  return `${count.toLocaleString('en')} ${count === 1 ? 'event' : 'events'}`;
}
