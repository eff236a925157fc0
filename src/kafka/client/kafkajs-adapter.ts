/**
 * The only file that touches kafkajs's internals, which is why kafkajs is pinned exactly.
 *
 * It borrows single connections, with their version negotiation and admin messages.
 * kafkajs's cluster object is left out: it drops a whole metadata response when one topic or partition in it
 * has an error, so one leaderless partition would stop every other from following its leader.
 */

import { createRequire } from 'node:module';
import type { Socket } from 'node:net';
import type { Address } from '../cluster-access.ts';
import type { ApiName } from '../protocol/api.ts';
import { TABLES } from '../protocol/generated/tables.ts';
import { OWN_CLIENT_ID, type Request, type Response } from '../protocol/message.ts';
import { OfferedVersions, type VersionRange } from '../protocol/versions.ts';
import { Reader } from '../reader.ts';

const require = createRequire(import.meta.url);
const Broker = require('kafkajs/src/broker');
const ConnectionPool = require('kafkajs/src/network/connectionPool');
const RequestQueue = require('kafkajs/src/network/requestQueue');
const { createLogger, LEVELS } = require('kafkajs/src/loggers');
const { requests } = require('kafkajs/src/protocol/requests');
const apiKeys = require('kafkajs/src/protocol/requests/apiKeys');

// Without this patch, kafkajs re-arms this timer with a negative delay for ever. That causes a thousand wake-ups a
// second for each idle connection, and a warning on newer Node releases.
const { scheduleCheckPendingRequests } = RequestQueue.prototype;
RequestQueue.prototype.scheduleCheckPendingRequests = function (this: { pending: unknown[] }): void {
  if (this.pending.length > 0) scheduleCheckPendingRequests.call(this);
};

const silentLogger = createLogger({ level: LEVELS.NOTHING, logCreator: () => () => {} });

/** Responses as kafkajs decodes them, cut down to the fields in use. */
export interface Responses {
  ApiVersions: unknown;
  Metadata: {
    clusterId: string;
    controllerId: number;
    brokers: (Address & { nodeId: number })[];
    topicMetadata: {
      topic: string;
      topicErrorCode: number;
      partitionMetadata: { partitionId: number; leader: number }[];
    }[];
  };
  CreateTopics: { topicErrors: { topic: string; errorCode: number; errorMessage: string | null }[] };
  DescribeConfigs: {
    resources: {
      resourceName: string;
      configEntries: { configName: string; configValue: string; configSource: number }[];
    }[];
  };
  ListOffsets: { responses: { partitions: { partition: number; errorCode: number; offset: string }[] }[] };
  InitProducerId: { errorCode: number; producerId: string };
}

export interface Session {
  /** Connects, and asks which API versions the broker speaks. */
  start(): Promise<OfferedVersions>;
  /** Sends a request in kafkajs's encoding. Error codes inside the response are returned, not thrown. */
  call<Api extends keyof Responses>(api: Api, fields: object): Promise<Responses[Api]>;
  /** Sends a request in the gateway's own encoding. */
  send<Name extends ApiName>(request: Request<Name>): Promise<Response<Name>>;
}

/** Speaks Kafka over the socket that `connect` opens. Logging in, timeouts and closing are left to the socket's owner. */
export function createSession(
  address: Address,
  connectTimeoutMs: number,
  connect: (onConnect: () => void) => Socket,
): Session {
  const connectionPool = new ConnectionPool({
    ...address,
    clientId: OWN_CLIENT_ID,
    logger: silentLogger,
    connectionTimeout: connectTimeoutMs,
    enforceRequestTimeout: false,
    socketFactory: ({ onConnect }: { onConnect: () => void }) => connect(onConnect),
  });
  const broker = new Broker({ connectionPool, logger: silentLogger });

  return {
    async start() {
      await broker.connect();
      const ranges = Object.entries<Omit<VersionRange, 'apiKey'>>(broker.versions);
      return new OfferedVersions(ranges.map(([apiKey, range]) => ({ apiKey: Number(apiKey), ...range })));
    },

    call(api, fields) {
      const { request, response } = broker.lookupRequest(apiKeys[api], requests[api])(fields);
      return connectionPool.send({
        request,
        response: { decode: response.decode, parse: (data: unknown) => data },
      });
    },

    // The request goes straight to kafkajs's request queue, since kafkajs's `send` would copy the body twice more.
    async send(request) {
      const { api, version } = request;
      const connection = await connectionPool.getConnection();
      const correlationId = connection.nextCorrelationId();

      const { payload } = await new Promise<{ payload: Buffer }>((resolve, reject) => {
        connection.requestQueue.push({
          entry: {
            apiKey: TABLES[api].key,
            apiName: api,
            apiVersion: version,
            correlationId,
            resolve,
            reject,
          },
          expectResponse: true,
          sendRequest() {
            connection.socket.cork();
            for (const piece of request.toFrame(correlationId)) connection.socket.write(piece);
            connection.socket.uncork();
          },
        });
      });
      return request.readResponse(new Reader(payload));
    },
  };
}
