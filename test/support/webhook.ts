import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

/** Stands in for a Slack incoming webhook until the current test ends. */
export async function startWebhook() {
  const webhook = { posts: [], answer: (response) => response.end('ok') };
  const server = createServer(async (request, response) => {
    webhook.posts.push({ ...(await json(request)), at: performance.now() });
    webhook.answer(response);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return Object.assign(webhook, { url: `http://127.0.0.1:${server.address().port}/services/secret-path` });
}

export const linesOf = ({ blocks }) => blocks.flatMap(({ text }) => text.text.split('\n'));
