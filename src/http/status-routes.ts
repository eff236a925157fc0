import { Router } from 'express';
import { problemsOf } from '../config/sync/problems.ts';
import { formatAddress } from '../kafka/cluster-access.ts';
import type { Gateway } from './gateway.ts';
import { sendJson } from './replies.ts';

/**
 * The routes for health, readiness and `/about`. They need no key, so they show only counts and times, and whatever a
 * problem's message must name.
 */
export function statusRoutes(gateway: Gateway): Router {
  const { settings, config, startedAt } = gateway;
  return Router()
    .get('/health', (_request, response) => sendJson(response, 200, { status: 'ok' }))

    .get('/ready', (_request, response) => {
      const reasons = config.reasonsNotReady;
      if (gateway.isDraining) reasons.push('the gateway is shutting down');
      sendJson(response, reasons.length === 0 ? 200 : 503, { ready: reasons.length === 0, reasons });
    })

    .get('/about', async (_request, response) => {
      await gateway.started;
      const snapshot = config.current?.snapshot;
      const { source, loadedAt = null, syncedAt = null } = config.status ?? {};
      sendJson(response, 200, {
        name: 'eventproxy',
        version: settings.VERSION,
        environment: settings.ENVIRONMENT ?? null,
        startedAt,
        kafkaMock: gateway.mockBroker ? formatAddress(gateway.mockBroker) : false,
        config: { source, loadedAt, syncedAt },
        producers: snapshot?.producers.length ?? 0,
        listeners: snapshot?.listeners.length ?? 0,
        schemas: snapshot?.schemaCount ?? 0,
        problems: problemsOf(config.status, snapshot, gateway.otherProblems()),
      });
    });
}
