import type { IncomingMessage, ServerResponse } from 'node:http';
import type { ErrorRequestHandler } from 'express';
import { framesOf, type Log } from '../telemetry/log.ts';
import { Refusal, type RefusalCode } from './refusal.ts';

const UNINVITED_BODY_MS = 1000;
const MAX_DISCARDED_BYTES = 64 * 1024 * 1024;

export const STATUS_BY_CODE: Readonly<Record<RefusalCode, number>> = {
  malformedBody: 400,
  unauthorized: 401,
  forbidden: 403,
  notFound: 404,
  conflict: 409,
  methodNotAllowed: 405,
  overLimit: 413,
  unsupportedEncoding: 415,
  rateLimited: 429,
  notStored: 500,
  internalError: 500,
  notReady: 503,
  buffersFull: 503,
};

export function sendJson(response: ServerResponse, status: number, body: unknown): void {
  sendText(response, status, JSON.stringify(body), 'application/json; charset=utf-8');
}

export function sendText(
  response: ServerResponse,
  status: number,
  text: string,
  type = 'text/plain; charset=utf-8',
): void {
  response.writeHead(status, {
    'Content-Type': type,
    'Content-Length': Buffer.byteLength(text),
    'X-Content-Type-Options': 'nosniff',
  });
  if (isStillSending(response.req)) endAfterBody(response, text);
  else response.end(text);
}

function isStillSending({ complete, destroyed, headers }: IncomingMessage): boolean {
  return !complete && !destroyed && (Number(headers['content-length']) > 0 || 'transfer-encoding' in headers);
}

/**
 * Many clients read no reply until they have sent their whole body. Ending the reply can close the socket, and they
 * would then see only a broken pipe. So the body is read and thrown away first, within REQUEST_TIMEOUT_MS.
 */
function endAfterBody(response: ServerResponse, text: string): void {
  let discarded = 0;
  response.write(text);
  // A client that sent `Expect: 100-continue` now has its answer, and will probably send no body.
  if (response.req.headers.expect) setTimeout(() => discarded === 0 && response.end(), UNINVITED_BODY_MS);
  response.req
    .on('data', ({ length }: Buffer) => {
      discarded += length;
      if (discarded > MAX_DISCARDED_BYTES) response.destroy();
    })
    .on('end', () => response.end())
    .resume();
}

export function sendRefusal(response: ServerResponse, { code, message, retryAfterSeconds }: Refusal): void {
  if (retryAfterSeconds !== undefined) response.setHeader('Retry-After', retryAfterSeconds);
  sendJson(response, STATUS_BY_CODE[code], { error: code, message });
}

export function unexpectedErrors(log: Log): ErrorRequestHandler {
  return (error: Error, _request, response, _next) => {
    log.error({ frames: framesOf(error) }, 'a request failed unexpectedly');
    if (response.headersSent) response.destroy();
    else sendRefusal(response, new Refusal('internalError', 'the gateway failed; send the request again'));
  };
}
