/**
 * `mock/` is the in-memory broker behind `KAFKA_MOCK`. This file accepts connections and passes each request to the
 * handler for its API. The handlers are in three files: for topics, for records and for consumer groups. `store.ts`
 * holds the topics and their batches, and `group.ts` the state of one consumer group.
 */
import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import type { Address } from '../kafka/cluster-access.ts';
import { FrameBudget } from '../kafka/network/frame-budget.ts';
import { FrameSocket } from '../kafka/network/frame-socket.ts';
import { type ApiName, isKnownVersion } from '../kafka/protocol/api.ts';
import { Request, type Response } from '../kafka/protocol/message.ts';
import { askAgainWithOlderVersion, supportedVersionsOf } from '../kafka/protocol/versions.ts';
import { groupHandlers } from './group-handlers.ts';
import type { MockHandlers } from './handlers.ts';
import { recordHandlers } from './record-handlers.ts';
import { Store } from './store.ts';
import { topicHandlers } from './topic-handlers.ts';

const HOST = '127.0.0.1';
const MAX_FRAME_BYTES = 32 * 1024 * 1024;
const TIMEOUT_MS = 30_000;
/** The last versions that refer to topics by name, so that the mock needs no topic ids in these APIs. */
const MAX_VERSIONS: Partial<Record<ApiName, number>> = {
  Produce: 12,
  Fetch: 12,
  OffsetCommit: 9,
  OffsetFetch: 7,
  DeleteTopics: 5,
};

/**
 * A single Kafka broker in memory, on a free loopback port, for trying the gateway out. It has no transactions,
 * no compaction and no security, and shows nothing about how Kafka behaves.
 */
export async function startMockBroker(store = new Store()): Promise<Address> {
  const server = createServer().unref();
  await once(server.listen(0, HOST), 'listening');
  const address = { host: HOST, port: (server.address() as AddressInfo).port };
  const handlers: MockHandlers = {
    ...topicHandlers(store, address),
    ...recordHandlers(store),
    ...groupHandlers(address),
    ApiVersions: () => ({
      apiKeys: (Object.keys(handlers) as ApiName[]).map((api) => ({
        ...supportedVersionsOf(api),
        maxVersion: MAX_VERSIONS[api] ?? supportedVersionsOf(api).maxVersion,
      })),
    }),
  };

  const budget = new FrameBudget(MAX_FRAME_BYTES);
  server.on('connection', (socket) => {
    const frames = new FrameSocket(socket, { budget, timeoutMs: TIMEOUT_MS, inspect: checkLength });
    // Like Kafka, the mock hangs up on any request that it does not understand.
    serve(frames, handlers)
      .catch(() => {})
      .finally(() => frames.close());
  });
  return address;
}

function checkLength(length: number): void {
  if (length < 0 || length > MAX_FRAME_BYTES) throw new Error('not a request');
}

async function serve(frames: FrameSocket, handlers: MockHandlers): Promise<void> {
  for (let frame = await frames.read(); frame; frame = await frames.read()) {
    const { request, correlationId } = Request.parse(frame);
    const response = await answer(request, handlers);
    if (request.expectsResponse) await frames.write(response.toFrame(correlationId));
    frames.release();
  }
}

async function answer(request: Request, handlers: MockHandlers): Promise<Response> {
  const { api, version } = request;
  const isOffered = isKnownVersion(api, version) && version <= (MAX_VERSIONS[api] ?? version);
  if (api === 'ApiVersions' && !isOffered) return askAgainWithOlderVersion();
  const handle = handlers[api] as ((request: Request) => object | Promise<object>) | undefined;
  if (!handle || !isOffered) throw new Error('not offered');
  return request.answer(await handle(request));
}
