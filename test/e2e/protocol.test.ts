import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { renderProtocol } from '../../scripts/protocol/render.ts';
import { TABLES } from '../../src/kafka/protocol/generated/tables.ts';
import { Request, Response } from '../../src/kafka/protocol/message.ts';
import { askJava } from '../support/clients/java.ts';
import { bodies, EVERY_MESSAGE } from '../support/messages.ts';

test('the generated tables are those of the pinned jar; if not, run `npm run protocol`', async () => {
  for (const [path, text] of Object.entries(await renderProtocol()))
    expect(readFileSync(path, 'utf8') === text, path).toBe(true);
});

test("Kafka's own classes read every version of every message as we write it, and write the same bytes", async () => {
  const messages = EVERY_MESSAGE.flatMap(({ api, version, direction }) =>
    fc.sample(bodies(api, version, direction), { numRuns: 3, seed: version }).map((body) => {
      const message = new (direction === 'request' ? Request : Response)(api, version, body);
      const bytes = Buffer.concat(message.encodeBody()).toString('base64');
      return { api, key: TABLES[api].key, version, isRequest: direction === 'request', bytes };
    }),
  );

  const again = await askJava({ action: 'reencode', messages });

  expect(messages.length).toBeGreaterThan(1500);
  expect(
    messages
      .filter(({ bytes }, index) => again[index] !== bytes)
      .map(({ api, version }) => `${api} ${version}`),
  ).toEqual([]);
});
