import { once } from 'node:events';
import { createServer, IncomingMessage, type Server, type ServerOptions, ServerResponse } from 'node:http';
import { createServer as createHttpsServer, Server as HttpsServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import type { Express } from 'express';
import type { Registry } from 'prom-client';
import { ConfigError } from '../config/config-error.ts';
import type { ServerCertificate } from '../config/server-certificate.ts';
import type { Settings } from '../config/settings.ts';
import { formatAddress } from '../kafka/cluster-access.ts';
import { messageOf } from '../telemetry/log.ts';

const TIMEOUT_CHECK_MS = 1000;
const IDLE_CHECK_MS = 100;

export function createApiServer(app: Express, settings: Settings, certificate?: ServerCertificate): Server {
  const options = {
    ...messageClassesFor(app),
    requestTimeout: settings.REQUEST_TIMEOUT_MS,
    headersTimeout: settings.REQUEST_TIMEOUT_MS,
    handshakeTimeout: settings.REQUEST_TIMEOUT_MS,
    connectionsCheckingInterval: TIMEOUT_CHECK_MS,
    keepAliveTimeout: settings.KEEP_ALIVE_TIMEOUT_MS,
  };
  const server = certificate
    ? createHttpsServer({ ...options, ...certificate }, app)
    : createServer(options, app);
  server.maxConnections = settings.MAX_CONNECTIONS;
  // Without this handler, Node would answer `100 Continue` before the key has been checked.
  return server.on('checkContinue', app);
}

/**
 * Express swaps the prototype of every request and response, which leaves V8 unable to optimise any code that
 * touches them. Objects that are born with Express's prototypes make the swap a no-op.
 */
function messageClassesFor(app: Express): ServerOptions {
  class Request extends IncomingMessage {}
  class Response<Incoming extends IncomingMessage> extends ServerResponse<Incoming> {}
  app.request = Object.setPrototypeOf(Request.prototype, app.request);
  app.response = Object.setPrototypeOf(Response.prototype, app.response);
  return { IncomingMessage: Request, ServerResponse: Response };
}

export function createMetricsServer(collect: () => Promise<Registry>): Server {
  return createServer(async (request, response) => {
    if (request.url?.split('?')[0] !== '/metrics')
      return void response.writeHead(404).end('metrics are at /metrics\n');
    const registry = await collect();
    response.writeHead(200, { 'Content-Type': registry.contentType }).end(await registry.metrics());
  });
}

/** Returns the server's URL. */
export async function listen(
  server: Server,
  portSetting: 'PORT' | 'METRICS_PORT' | 'ADMIN_PORT',
  settings: Settings,
): Promise<string> {
  const host = settings.LOCAL_HOST;
  try {
    await once(server.listen(settings[portSetting], host), 'listening');
  } catch (error) {
    throw new ConfigError(
      `cannot listen on ${portSetting} ${settings[portSetting]} at LOCAL_HOST ${host}: ${messageOf(error)}`,
    );
  }
  const scheme = server instanceof HttpsServer ? 'https' : 'http';
  return `${scheme}://${formatAddress({ host, port: (server.address() as AddressInfo).port })}`;
}

/** Stops taking connections and waits for the requests in progress, for at most `patienceMs`. */
export async function drain(server: Server, patienceMs: number): Promise<void> {
  const closingIdle = setInterval(() => server.closeIdleConnections(), IDLE_CHECK_MS);
  await once(server.close(), 'close', { signal: AbortSignal.timeout(patienceMs) }).catch(() =>
    server.closeAllConnections(),
  );
  clearInterval(closingIdle);
}
