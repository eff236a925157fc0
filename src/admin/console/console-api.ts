/**
 * `admin/console/` is the part of the admin API that the console works through. The routes only check their input, set
 * the bounds and write the audit trail. The work itself is `recovery/`'s and `access/`'s, as it is for the commands.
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
  /** Ends every reading at once, and every replay after its chunk in progress. */
  stop(): Promise<void>;
}

export function createConsoleApi(services: ConsoleServices, store: ResourceStore): ConsoleApi {
  const readings = new Readings(services.settings);
  const replays = new Replays(services);
  // There is room for the largest schema with its quotes escaped, and for an event beside it.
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
