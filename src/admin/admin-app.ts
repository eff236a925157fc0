/**
 * `admin/` is the admin API, on its own port and behind ADMIN_API_KEY. This file puts its routes together.
 * `resource-store.ts` reads and changes resources through the configuration's sync, and `console/` has the routes that
 * the web console uses.
 */

import express, { type ErrorRequestHandler, type Express, type RequestHandler } from 'express';
import { ProducerNameError } from '../access/find-producer.ts';
import { ConfigError } from '../config/config-error.ts';
import type { Variables } from '../config/settings.ts';
import { NotInForceError } from '../config/state/changes.ts';
import { docsRoutes } from '../http/docs-routes.ts';
import { Refusal } from '../http/refusal.ts';
import { sendRefusal, unexpectedErrors } from '../http/replies.ts';
import { ApiKeys } from '../identity/api-keys.ts';
import { KafkaError } from '../kafka/error-codes.ts';
import { RecoveryError } from '../recovery/recovery-error.ts';
import { UndecidedError } from '../validation/failure.ts';
import { type ConsoleApi, createConsoleApi } from './console/console-api.ts';
import { consolePages } from './console/pages.ts';
import type { ConsoleServices } from './console/services.ts';
import { cutoverRoute } from './cutover-route.ts';
import { adminOpenApiDocument } from './openapi.ts';
import { ADMIN_ROOT, CONSOLE_ROOT } from './paths.ts';
import { resourceRoutes } from './resource-routes.ts';
import { ResourceStore } from './resource-store.ts';
import { tokenRoute } from './token-route.ts';

/** A resource of this size fits well within a Kafka record. */
const MAX_BODY_BYTES = 512 * 1024;

export interface AdminServices extends ConsoleServices {
  readonly variables: Variables;
}

export interface AdminApi extends Pick<ConsoleApi, 'stop'> {
  readonly app: Express;
}

export function createAdminApi(services: AdminServices): AdminApi {
  const { settings, variables, sync, snapshotOptions, audit, log } = services;
  const store = new ResourceStore(sync, variables, audit);
  const consoleApi = createConsoleApi(services, store);
  const app = express().disable('x-powered-by');

  app.use(
    ADMIN_ROOT,
    requireKey(services),
    neverCached,
    consoleApi.routes,
    express.raw({ type: () => true, limit: MAX_BODY_BYTES }),
    resourceRoutes(store),
  );
  app.post([`${ADMIN_ROOT}/tokens`, `${ADMIN_ROOT}/token`], tokenRoute(snapshotOptions.tokens, store, audit));
  app.post(`${ADMIN_ROOT}/router/:name/cutover`, cutoverRoute(sync, audit));
  app.use(CONSOLE_ROOT, consolePages());
  if (settings.SWAGGER) app.use(docsRoutes(() => adminOpenApiDocument(settings.VERSION)));
  app.use((_request, response) =>
    sendRefusal(
      response,
      new Refusal(
        'notFound',
        `no such route; resources are under ${ADMIN_ROOT}/<kind>, and the console is at ${CONSOLE_ROOT}/`,
      ),
    ),
  );
  return { app: app.use(expectedErrors, unexpectedErrors(log)), stop: consoleApi.stop };
}

/** Replies hold events and tokens, which must not stay behind in a browser's cache. */
const neverCached: RequestHandler = (_request, response, next) => {
  response.setHeader('Cache-Control', 'no-store');
  next();
};

function requireKey({ settings, audit }: AdminServices): RequestHandler {
  const keys = new ApiKeys<true>();
  keys.add(settings.ADMIN_API_KEY as string, true);
  return (request, response, next) => {
    const [, key] = /^Bearer +(.+)$/i.exec(request.headers.authorization ?? '') ?? [];
    if (key && keys.find(key)) return next();
    audit.record({
      type: 'loginFailed',
      door: 'admin',
      client: request.ip,
      reason: key ? 'its key is not valid' : 'it gave no key',
    });
    sendRefusal(
      response.set('WWW-Authenticate', 'Bearer'),
      new Refusal('unauthorized', 'send ADMIN_API_KEY as Authorization: Bearer <key>'),
    );
  };
}

const expectedErrors: ErrorRequestHandler = (error, _request, response, next) => {
  const refusal = refusalFor(error);
  if (!refusal) next(error);
  else if (!response.headersSent) sendRefusal(response, refusal);
  // A stream of progress has sent its status already, and so gets the error as its last line.
  else response.end(`${JSON.stringify({ error: refusal.code, message: refusal.message })}\n`);
};

function refusalFor(error: Error & { status?: number; limit?: number }): Refusal | undefined {
  if (error instanceof Refusal) return error;
  if (error instanceof ConfigError) return new Refusal('malformedBody', error.message);
  if (error instanceof ProducerNameError) return new Refusal('notFound', error.message);
  if (error instanceof NotInForceError || error instanceof RecoveryError)
    return new Refusal('conflict', error.message);
  if (error instanceof KafkaError || error instanceof UndecidedError)
    return new Refusal('notReady', error.message, { retryAfterSeconds: 5 });
  // The rest are from Express's own reading of a path or a body.
  const { status = 500, limit } = error;
  if (status === 413) return new Refusal('overLimit', `the body is larger than ${limit} bytes`);
  return status < 500 ? new Refusal('malformedBody', 'the path or the body cannot be decoded') : undefined;
}
