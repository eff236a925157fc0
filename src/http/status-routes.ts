import { Router } from 'express';
import type { Gateway } from './gateway.ts';
import { sendJson } from './replies.ts';

/** These need no key, so they name no broker and no topic. */
export function statusRoutes(gateway: Gateway): Router {
  return Router()
    .get('/health', (_request, response) => sendJson(response, 200, { status: 'ok' }))

    .get('/ready', (_request, response) => {
      const reasons = gateway.kafka.all
        .filter(({ isReady }) => !isReady)
        .map(({ name }) => `the Kafka cluster "${name}" is not available`);
      if (gateway.isDraining) reasons.push('the gateway is shutting down');
      sendJson(response, reasons.length === 0 ? 200 : 503, { ready: reasons.length === 0, reasons });
    })

    .get('/about', (_request, response) => {
      const { settings, snapshot, startedAt } = gateway;
      sendJson(response, 200, {
        name: 'eventproxy',
        version: settings.VERSION,
        environment: settings.ENVIRONMENT ?? null,
        startedAt,
        producers: snapshot.producers.length,
        schemas: snapshot.schemaCount,
        problems: snapshot.brokenSchemas.map(({ file, message }) => ({ file, message })),
      });
    });
}
