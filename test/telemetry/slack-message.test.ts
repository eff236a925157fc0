import fc from 'fast-check';
import { expect, test } from 'vitest';
import { slackMessage } from '../../src/telemetry/slack-message.ts';

test("no text of a caller's can mention, link, add a line or exceed Slack's limit", () => {
  const piece = fc.constantFrom(
    '<!channel>',
    '<@U1>',
    '<https://a.example|b>',
    '@here',
    '#general',
    'https://a.example',
    'www.a.example',
    '&',
    '\n',
    '🙂',
    '&'.repeat(400),
  );
  const text = fc.array(piece).map((pieces) => pieces.join(''));
  fc.assert(
    fc.property(text, text, (errorType, example) => {
      const message = slackMessage([{ producer: 'app', event: 'click', errorType, example, count: 1 }], 0);
      const { type, text: shown } = message.blocks[1].text;
      expect([message.text, type, shown.split('\n').length]).toEqual([
        'eventproxy rejected 1 event',
        'plain_text',
        2,
      ]);
      expect(shown).not.toMatch(/[<>]|[@#]\w|:\/\/|www\.|&(?!amp;|lt;|gt;)/);
      expect(shown.length).toBeLessThanOrEqual(3000);
    }),
  );
});
