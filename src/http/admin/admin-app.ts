import express, { type ErrorRequestHandler, type Express, type RequestHandler } from 'express';
import { z } from 'zod';
import { ConfigError } from '../../config/config-error.ts';
import { name, numeric } from '../../config/reading/fields.ts';
import { eitherCase } from '../../config/resources/resources.ts';
import type { Settings, Variables } from '../../config/settings.ts';
import { NotInForceError } from '../../config/state/changes.ts';
import type { ConfigSync } from '../../config/sync/sync.ts';
import { ApiKeys } from '../../identity/api-keys.ts';
import type { Tokens } from '../../identity/tokens.ts';
import { KafkaError } from '../../kafka/error-codes.ts';
import { PASSTHROUGH } from '../../policy/scope.ts';
import type { Audit } from '../../telemetry/audit.ts';
import type { Log } from '../../telemetry/log.ts';
import { unexpectedErrors } from '../app.ts';
import { docsRoutes } from '../docs-routes.ts';
import { Refusal } from '../refusal.ts';
import { sendJson, sendRefusal } from '../replies.ts';
import { cutoverRoute } from './cutover-route.ts';
import { adminOpenApiDocument } from './openapi.ts';
import { ADMIN_ROOT } from './paths.ts';
import { documentIn, resourceRoutes } from './resource-routes.ts';
import { ResourceStore } from './resource-store.ts';

/** Well within a Kafka record. */
const MAX_BODY_BYTES = 512 * 1024;
const MAX_TOKEN_SECONDS = 10 * 366 * 86_400;

export interface Admin {
  readonly settings: Settings;
  readonly variables: Variables;
  readonly sync: ConfigSync;
  readonly tokens: Tokens | undefined;
  readonly audit: Audit;
  readonly log: Log;
}

const tokenRequest = eitherCase(
  z.strictObject({
    username: name,
    vCluster: name.default(PASSTHROUGH),
    lifeTimeSeconds: numeric(z.int().min(1).max(MAX_TOKEN_SECONDS)),
  }),
);

export function createAdminApp(admin: Admin): Express {
  const { settings, variables, sync, audit, log } = admin;
  const store = new ResourceStore(sync, variables, audit);
  const app = express().disable('x-powered-by');

  app.use(
    ADMIN_ROOT,
    requireKey(admin),
    express.raw({ type: () => true, limit: MAX_BODY_BYTES }),
    resourceRoutes(store),
  );
  app.post([`${ADMIN_ROOT}/tokens`, `${ADMIN_ROOT}/token`], issueToken(admin, store));
  app.post(`${ADMIN_ROOT}/router/:name/cutover`, cutoverRoute(sync, audit));
  if (settings.SWAGGER) app.use(docsRoutes(() => adminOpenApiDocument(settings.VERSION)));
  app.use((_request, response) =>
    sendRefusal(response, new Refusal('notFound', `no such route; resources are under ${ADMIN_ROOT}/<kind>`)),
  );
  return app.use(expectedErrors, unexpectedErrors(log));
}

function requireKey({ settings, audit }: Admin): RequestHandler {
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

function issueToken({ tokens, audit }: Admin, store: ResourceStore): RequestHandler {
  return async (request, response) => {
    if (!tokens) throw new Refusal('conflict', 'tokens are off, since TOKEN_SECRET is not set');
    if (Object.keys(request.query).length > 0)
      throw new Refusal('malformedBody', 'this route takes no query');
    const document = documentIn(request);
    if (!document) throw new Refusal('malformedBody', 'the body is empty');
    const { username, vCluster, lifeTimeSeconds } = document.parse(tokenRequest);

    const account = (await store.all()).find(
      ({ kind, name: own, scope }) =>
        kind === 'GatewayServiceAccount' && own === username && scope.vCluster === vCluster,
    );
    if (!account)
      throw new Refusal('notFound', `there is no GatewayServiceAccount "${username}" in ${vCluster}`);
    if (account.spec.at('type').value !== 'LOCAL')
      throw new Refusal('conflict', 'only a LOCAL account has tokens');
    const token = await tokens.issue({
      username,
      vCluster,
      uid: account.document.uid,
      expiresAt: Date.now() + lifeTimeSeconds * 1000,
    });
    audit.record({
      type: 'change',
      action: 'ISSUED',
      kind: 'token',
      name: username,
      vCluster,
      lifeTimeSeconds,
      client: request.ip,
    });
    sendJson(response.set('Cache-Control', 'no-store'), 200, { token });
  };
}

const expectedErrors: ErrorRequestHandler = (error, _request, response, next) => {
  if (error instanceof Refusal) sendRefusal(response, error);
  else if (error instanceof ConfigError) sendRefusal(response, new Refusal('malformedBody', error.message));
  else if (error instanceof NotInForceError) sendRefusal(response, new Refusal('conflict', error.message));
  else if (error instanceof KafkaError) sendRefusal(response, new Refusal('notReady', error.message, 5));
  // From Express's own reading of a path or a body.
  else if (error.status === 413)
    sendRefusal(response, new Refusal('overLimit', `the body is larger than ${MAX_BODY_BYTES} bytes`));
  else if (error.status < 500)
    sendRefusal(response, new Refusal('malformedBody', 'the path or the body cannot be decoded'));
  else next(error);
};
