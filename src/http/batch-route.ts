import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Compatibility, HttpProducer } from '../access/http-producer.ts';
import type { Snapshot } from '../config/snapshot/snapshot.ts';
import { PRODUCERS_FILE } from '../config/sources/source.ts';
import type { Generation } from '../config/sync/live-config.ts';
import { countKeyUse } from '../intake/event-counts.ts';
import { writerFor } from '../routing/topic-writer.ts';
import { admission } from '../work/turns.ts';
import { keysInQuery } from './api-key.ts';
import { inflaterFor } from './batch/inflate.ts';
import { bodyTooLarge, receiveBody } from './batch/receive.ts';
import { forwardedHeaders } from './forwarded-headers.ts';
import type { Gateway } from './gateway.ts';
import { createIngest, type Mode } from './ingest.ts';
import { buffersFull, Refusal } from './refusal.ts';
import { STATUS_BY_CODE, sendJson, sendRefusal, sendText } from './replies.ts';
import type { EventReport } from './report.ts';

type Handler = (request: IncomingMessage, response: ServerResponse) => Promise<void>;

interface Sender {
  readonly producer: HttpProducer;
  readonly key: string;
}

/**
 * Handles `POST /track` and `POST /validate`. A request whose headers are enough to refuse it is refused before its
 * body is read.
 */
export function batchRoute(mode: Mode, gateway: Gateway): Handler {
  const { settings, metrics, log, audit } = gateway;
  const ingest = createIngest(mode, gateway);

  function authenticate(request: IncomingMessage, { apiKeys, files }: Snapshot): Sender {
    const { headers, socket } = request;
    const inHeader = headers['x-api-key'];
    const key =
      inHeader && typeof inHeader === 'string' ? inHeader : likeliestOf(keysInQuery(request), apiKeys);
    const holder = key ? apiKeys.find(key) : undefined;
    const producer = inHeader || holder?.keyInQuery ? holder : undefined;
    if (producer) countKeyUse(producer, metrics);
    if (producer && !producer.forbiddenTopic) return { producer, key };

    const origin = { door: 'http', client: socket.remoteAddress };
    if (producer) {
      const { principal, vCluster, forbiddenTopic: resource } = producer;
      audit.record({
        type: 'denied',
        ...origin,
        principal: principal.name,
        vCluster,
        operation: 'write',
        resourceType: 'topic',
        resource,
      });
      throw new Refusal('forbidden', 'the producer may not write to its topic; nothing was taken');
    }
    // A 401 would tell callers to drop their events, although the producers file may only be in the middle of an
    // upload.
    if (key && !files.config.has(PRODUCERS_FILE))
      throw new Refusal(
        'notReady',
        `there is no ${PRODUCERS_FILE}, so no key can be checked; nothing was taken`,
        { retryAfterSeconds: 5 },
      );
    const inQuery = key ? ', and ?key= is not the key of a producer with keyInQuery' : '';
    const reason = inHeader ? 'the API key is not valid' : `the x-api-key header is missing${inQuery}`;
    audit.record({ type: 'loginFailed', ...origin, reason });
    throw new Refusal('unauthorized', reason);
  }

  async function take(
    { producer, key }: Sender,
    { snapshot: { access }, kafka: claim }: Generation,
    request: IncomingMessage,
    response: ServerResponse,
  ): Promise<EventReport[]> {
    const {
      headers,
      socket: { remoteAddress },
    } = request;
    const inflate = inflaterFor(headers['content-encoding']);
    if (Number(headers['content-length']) > settings.MAX_BODY_BYTES)
      throw bodyTooLarge(settings.MAX_BODY_BYTES);
    if (headers.expect) response.writeContinue();

    const writer = writerFor(producer.caller, claim, gateway.config.leases);
    const lease = writer.budget.lease();
    claim.hold();
    try {
      const sent = await receiveBody(request, settings.MAX_BODY_BYTES, lease);
      // These steps are awaited only if they give a promise. For a batch of one event, needless awaits are a good part
      // of the cost.
      const turn = admission();
      if (turn) await turn;
      const inflating = inflate(sent, settings.MAX_INFLATED_BYTES);
      const body = inflating instanceof Promise ? await inflating : inflating;
      if (!lease.resize(body.length)) throw buffersFull();
      return await ingest({
        access,
        producer,
        writer,
        lease,
        body,
        contentType: headers['content-type'],
        headers: forwardedHeaders(producer, headers, key),
        remoteAddress,
      });
    } finally {
      lease.resize(0);
      claim.release();
    }
  }

  return async (request, response) => {
    const startedAt = performance.now();
    let producer: HttpProducer | undefined;
    let result: EventReport[] | Refusal;
    try {
      if (!gateway.config.current) await gateway.started;
      const { current } = gateway.config;
      // This is a 503 and not a 401, which would tell the caller to drop its events.
      if (!current)
        throw new Refusal('notReady', 'no configuration has been loaded yet; nothing was taken', {
          retryAfterSeconds: 5,
        });
      const sender = authenticate(request, current.snapshot);
      producer = sender.producer;
      result = await take(sender, current, request, response);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      result = error;
    }

    if (gateway.isDraining) response.setHeader('Connection', 'close');
    reply(response, result, (producer ?? gateway.config.current?.snapshot)?.compatibility);

    const status = response.statusCode;
    metrics.requestSeconds.observe({ route: mode, status }, (performance.now() - startedAt) / 1000);
    if (!settings.DEBUG) return;
    const outcome = result instanceof Refusal ? { refusal: result.code } : { reported: result.length };
    log.debug({ route: mode, producer: producer?.principal.name, status, ...outcome }, 'answered a batch');
  };
}

function likeliestOf(keys: readonly string[], apiKeys: Snapshot['apiKeys']): string {
  return keys.find((key) => apiKeys.find(key)) ?? keys[0] ?? '';
}

/** IBM's proxy sends no body with a 200, and plain text with a 400 or a 401. */
function reply(
  response: ServerResponse,
  result: EventReport[] | Refusal,
  compatibility: Compatibility | undefined,
): void {
  const status = result instanceof Refusal ? STATUS_BY_CODE[result.code] : result.length === 0 ? 200 : 202;
  if (compatibility === 'ibm' && [200, 400, 401].includes(status))
    sendText(response, status, result instanceof Refusal ? result.message : '');
  else if (result instanceof Refusal) sendRefusal(response, result);
  else sendJson(response, status, result);
}
