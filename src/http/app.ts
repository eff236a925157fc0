/**
 * `http/` takes events over HTTP. This file lists the routes. A batch then passes through `batch-route.ts`, which checks the
 * key and receives the body; `batch/`, which inflates the body and splits it into events; and `ingest.ts`, which hands
 * the events to `intake/`. `report.ts` turns the outcome into the reply.
 */

import cors, { type CorsOptions } from 'cors';
import express, { type Express, type Request } from 'express';
import { keysInQuery } from './api-key.ts';
import { batchRoute } from './batch-route.ts';
import { docsRoutes } from './docs-routes.ts';
import type { Gateway } from './gateway.ts';
import { openApiDocument } from './openapi.ts';
import { Refusal } from './refusal.ts';
import { sendRefusal, unexpectedErrors } from './replies.ts';
import { statusRoutes } from './status-routes.ts';

const PREFLIGHT_CACHE_SECONDS = 7200;

export function createApp(gateway: Gateway): Express {
  const { CORS_ORIGINS, SWAGGER, VERSION } = gateway.settings;
  const app = express().disable('x-powered-by');

  if (CORS_ORIGINS.length > 0)
    app.use(cors((request: Request, use) => use(null, corsOptionsFor(request, CORS_ORIGINS))));

  for (const mode of ['track', 'validate'] as const) {
    app
      .route(`/eventproxy/${mode}`)
      .post(batchRoute(mode, gateway))
      .all((_request, response) =>
        sendRefusal(response.set('Allow', 'POST'), new Refusal('methodNotAllowed', 'use POST')),
      );
  }
  app.use('/eventproxy', statusRoutes(gateway));
  if (SWAGGER) {
    app.use(
      '/eventproxy',
      docsRoutes(() => openApiDocument(VERSION)),
    );
    app.get('/', (_request, response) => response.redirect('/eventproxy/'));
  }

  app.use((_request, response) => {
    sendRefusal(response, new Refusal('notFound', 'no such route; events go to POST /eventproxy/track'));
  });
  app.use(unexpectedErrors(gateway.log));
  return app;
}

/**
 * A browser sends every beacon with credentials, and then does not accept `*` as the allowed origin. So a request with
 * `?key=` is allowed credentials. That grants nothing, since the gateway reads no cookie.
 */
function corsOptionsFor(request: Request, origins: string[]): CorsOptions {
  const credentials = keysInQuery(request).length > 0;
  const anyOrigin = credentials || '*';
  return {
    origin: origins.includes('*') ? anyOrigin : origins,
    credentials,
    methods: ['GET', 'POST'],
    exposedHeaders: ['Retry-After'],
    maxAge: PREFLIGHT_CACHE_SECONDS,
  };
}
