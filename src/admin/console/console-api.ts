/**
 * `admin/console/` is the part of the admin API that the console calls. The routes only check their input, set the
 * limits and write the audit trail. `recovery/` and `access/` do the work, as they do for the commands.
 */
import express, { Router } from 'express';
import type { ResourceStore } from '../resource-store.ts';
import { configurationRoutes } from './configuration-routes.ts';
import { eventRoutes } from './event-routes.ts';
import { Readings } from './readings.ts';
import { replayRoutes } from './replay-routes.ts';
import { Replays } from './replays.ts';
import { schemaRoutes } from './schema-routes.ts';
import type { ConsoleServices } from './services.ts';

export interface ConsoleApi {
  readonly routes: Router;
  /** Ends every reading at once. A running replay first finishes the chunk of records that it is writing. */
  stop(): Promise<void>;
}

export function createConsoleApi(services: ConsoleServices, store: ResourceStore): ConsoleApi {
  const readings = new Readings(services.settings);
  const replays = new Replays(services);
  // A request body has room for the largest schema, with its quotes escaped, and for an event beside the schema.
  const limit = 3 * services.settings.MAX_CONFIG_FILE_BYTES;
  return {
    routes: Router()
      .use('/producer', express.raw({ type: () => true, limit }))
      .use(
        configurationRoutes(services, store),
        eventRoutes(services, readings),
        schemaRoutes(services, readings),
        replayRoutes(services, readings, replays),
      ),
    stop() {
      readings.stopAll();
      return replays.stopAll();
    },
  };
}
