import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';
import { FrameBudget } from '../../src/kafka/network/frame-budget.ts';
import { FrameSocket } from '../../src/kafka/network/frame-socket.ts';
import { apiNamed } from '../../src/kafka/protocol/api.ts';
import { Request } from '../../src/kafka/protocol/message.ts';
import { askAgainWithOlderVersion } from '../../src/kafka/protocol/versions.ts';
import { brokerPort } from './kafka.ts';

const framesOn = (socket) =>
  new FrameSocket(socket, { budget: new FrameBudget(1e12), timeoutMs: 60_000, inspect() {} });

/**
 * A stand-in for a service that only speaks Kafka's protocol, with the shared broker behind it. `newest` lowers the
 * versions of APIs, and -1 takes one away. `answer` may answer a request in the broker's place, or throw to hang up;
 * its second argument is the connection's own. A promise from `before` holds a request back.
 * Like a broker, it hangs up on a version that it has not offered.
 */
export async function brokerFrontForTest({
  newest = {},
  answer = () => undefined,
  before = () => undefined,
}) {
  const front = { requests: [], violations: [] };
  const sockets = new Set();

  async function serve(client, broker) {
    const connection = {};
    for (let frame = await client.read(); frame; frame = await client.read()) {
      const { request, correlationId } = Request.parse(frame);
      front.requests.push(request);
      await before(request);
      const isTooNew = request.version > newest[request.api];
      if (isTooNew && request.api !== 'ApiVersions') throw new Error(`${request.api} v${request.version}`);
      let response = isTooNew ? askAgainWithOlderVersion() : answer(request, connection);
      if (!response) {
        await broker.write(request.toFrame(correlationId));
        response = asFront(request.parseResponse(await broker.read()).response);
      }
      await client.write(response.toFrame(correlationId));
    }
  }

  function asFront(response) {
    const { api, body } = response;
    const here = (address) => ({ ...address, port: front.port });
    if (api === 'Metadata') return response.with({ brokers: body.brokers.map(here) });
    if (api === 'FindCoordinator')
      return response.with({ port: front.port, coordinators: body.coordinators.map(here) });
    if (api !== 'ApiVersions') return response;
    const lowered = body.apiKeys.map((range) => ({
      ...range,
      maxVersion: newest[apiNamed(range.apiKey)] ?? range.maxVersion,
    }));
    return response.with({ apiKeys: lowered.filter(({ maxVersion }) => maxVersion >= 0) });
  }

  const server = createServer((socket) => {
    const pair = [socket, connect(brokerPort(), '127.0.0.1')];
    for (const each of pair) sockets.add(each);
    serve(...pair.map(framesOn))
      .catch(({ message }) => front.violations.push(message))
      .finally(() => pair.map((each) => each.destroy()));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  const { port } = server.address();
  return Object.assign(front, { port, bootstrapServers: [`127.0.0.1:${port}`] });
}
