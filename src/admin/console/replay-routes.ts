import { Router } from 'express';
import { z } from 'zod';
import { Refusal } from '../../http/refusal.ts';
import { sendJson } from '../../http/replies.ts';
import { bodyOf, periodFields, periodOf } from './inputs.ts';
import { ProgressStream } from './progress-stream.ts';
import type { Readings } from './readings.ts';
import type { OnProgress, ReplayProgress } from './replay-job.ts';
import type { Replays } from './replays.ts';
import { type ConsoleServices, producerIn, requireSnapshot } from './services.ts';

const replayFields = {
  /** `dryRun` has no default, so that nobody writes events by leaving the field out. */
  dryRun: z.boolean(),
  group: z.strictObject({ name: z.string(), errorType: z.string(), field: z.string() }).optional(),
  ...periodFields,
};

/** The console's routes that start, list and stop replays of rejected events. */
export function replayRoutes(services: ConsoleServices, readings: Readings, replays: Replays): Router {
  return Router()
    .post('/producer/:name/replay', async (request, response) => {
      const { dryRun: isDryRun, group: cause, ...times } = bodyOf(request, replayFields);
      const producer = producerIn(requireSnapshot(services), request).principal.name;
      const wanted = { producer, isDryRun, cause, seeksToSince: true, ...periodOf(times) };
      const stream = new ProgressStream<ReplayProgress>(response);
      const onProgress: OnProgress = (progress) => stream.update(progress);
      if (!isDryRun) return stream.end(await replays.run(wanted, request.ip, onProgress));

      await readings.scanTopics(response, async (reading) => {
        services.audit.record({ type: 'read', action: 'DRY_RUN', producer, client: request.ip });
        stream.end(await replays.dryRun(wanted, reading, onProgress));
      });
    })

    .get('/replay', (_request, response) => sendJson(response, 200, replays.all))

    .delete('/replay/:id', (request, response) => {
      if (!replays.stop(String(request.params.id)))
        throw new Refusal(
          'notFound',
          'this instance has no such replay; only the instance that runs one can stop it',
        );
      response.status(204).end();
    });
}
