import { Router } from 'express';
import { z } from 'zod';
import { findProducer, ProducerNameError, producerNames } from '../../access/find-producer.ts';
import type { HttpProducer } from '../../access/http-producer.ts';
import { numeric } from '../../config/reading/fields.ts';
import { Refusal } from '../../http/refusal.ts';
import { sendJson } from '../../http/replies.ts';
import { groupRejections, type Rejections } from '../../recovery/rejection-groups.ts';
import { readSample } from '../../recovery/sample.ts';
import { countTraffic } from '../../recovery/traffic.ts';
import { periodFields, periodOf, queryOf } from './inputs.ts';
import { ProgressStream } from './progress-stream.ts';
import type { Readings } from './readings.ts';
import { type ConsoleServices, producerIn, requireSnapshot } from './services.ts';

const position = numeric(z.int().min(0));

/**
 * The routes that show stored events: their counts over time, the groups of rejected events, and one rejected event in
 * full.
 */
export function eventRoutes(services: ConsoleServices, readings: Readings): Router {
  const { audit, settings } = services;
  return Router()
    .get('/producer/:name/traffic', async (request, response) => {
      const { period } = queryOf(request, { period: z.enum(['hour', 'day', 'week']).default('hour') });
      const snapshot = requireSnapshot(services);
      const producer = producerIn(snapshot, request);
      await readings.lookUp(response, async ({ readerFor }) =>
        sendJson(
          response,
          200,
          await countTraffic(producer, snapshot.producers, readerFor(producer), period),
        ),
      );
    })

    .get('/rejections', async (request, response) => {
      const { producer: name, ...times } = queryOf(request, {
        producer: z.string().optional(),
        ...periodFields,
      });
      const all = requireSnapshot(services).producers;
      const { producers, notes } =
        name === undefined ? oneOfEachName(all) : { producers: [findProducer(all, name)] };
      const period = periodOf(times);
      await readings.scanTopics(response, (reading) => {
        audit.record({ type: 'read', action: 'GROUPS', producer: name, client: request.ip });
        const job = groupRejections({ ...period, ...reading, producers, notes });
        return new ProgressStream<Rejections>(response).follow(job);
      });
    })

    .get('/producer/:name/sample', async (request, response) => {
      const at = queryOf(request, { topic: z.string(), partition: position, offset: position });
      const snapshot = requireSnapshot(services);
      const producer = producerIn(snapshot, request);
      await readings.lookUp(response, async ({ readerFor }) => {
        const context = { snapshot, reader: readerFor(producer), maxDepth: settings.MAX_NESTING_DEPTH };
        const sample = await readSample(at, producer, context);
        if (!sample)
          throw new Refusal(
            'notFound',
            'the producer has no rejected event there; retention may have removed it',
          );
        audit.record({
          type: 'read',
          action: 'SAMPLE',
          producer: producer.principal.name,
          ...at,
          client: request.ip,
        });
        sendJson(response, 200, sample);
      });
    });
}

/**
 * Finds one producer for each name. A name that several different producers share is left out with a note, so that the
 * other producers can still be shown.
 */
function oneOfEachName(all: readonly HttpProducer[]): { producers: HttpProducer[]; notes?: string[] } {
  const notes: string[] = [];
  const producers = producerNames(all).flatMap((name) => {
    try {
      return findProducer(all, name);
    } catch (error) {
      if (!(error instanceof ProducerNameError)) throw error;
      notes.push(`${name} is left out: ${error.message}`);
      return [];
    }
  });
  return { producers, notes };
}
