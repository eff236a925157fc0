import { Router } from 'express';
import { z } from 'zod';
import { explain, QuestionError } from '../../access/explain/explain.ts';
import { KEPT_BY_THE_GATEWAY, type Kind } from '../../config/resources/resources.ts';
import { Refusal } from '../../http/refusal.ts';
import { sendJson } from '../../http/replies.ts';
import { topicName } from '../../policy/field-types.ts';
import type { Scope } from '../../policy/scope.ts';
import { mapInSlices } from '../../work/steps.ts';
import { pathOf } from '../paths.ts';
import type { KnownResource, ResourceStore } from '../resource-store.ts';
import { queryOf } from './inputs.ts';
import { type ConsoleServices, requireSnapshot } from './services.ts';
import { statusOf } from './status.ts';

export interface ResourceSummary {
  readonly kind: Kind;
  readonly name: string;
  readonly scope: Scope;
  /**
   * The file or S3 object that holds the resource, with the line. Null if the resource was applied through the admin
   * API.
   */
  readonly source: string | null;
  /** True for an applied resource that is not in force, because a file has one of the same name and scope. */
  readonly isOverridden: boolean;
  /** True for a kind that the gateway writes itself, and that nobody can apply. */
  readonly isKeptByGateway: boolean;
  /** The resource's own route, relative to the admin API's root. */
  readonly path: string;
}

const question = { topic: topicName, as: z.string().optional(), vCluster: z.string().optional() };

/** The routes that tell what is configured. They answer from the snapshot, and so work while Kafka is down. */
export function configurationRoutes(services: ConsoleServices, store: ResourceStore): Router {
  return Router()
    .get('/status', async (_request, response) => sendJson(response, 200, await statusOf(services)))

    .get('/explain', (request, response) => {
      const { topic, as: principal, vCluster: virtualCluster } = queryOf(request, question);
      try {
        sendJson(
          response,
          200,
          explain(requireSnapshot(services).access, { topic, principal, virtualCluster }),
        );
      } catch (error) {
        if (!(error instanceof QuestionError)) throw error;
        // The message names the options of `eventproxy explain`. This route has parameters in their place.
        throw new Refusal(
          'malformedBody',
          error.message.replace('--vcluster', 'vCluster').replace('--as', 'as'),
        );
      }
    })

    .get('/resources', async (_request, response) => {
      const all = await store.everyKindIn(requireSnapshot(services).files);
      const inFiles = new Set(all.flatMap(({ id, source }) => (source ? id : [])));
      sendJson(response, 200, await mapInSlices(all, (each) => summarize(each, inFiles)));
    });
}

function summarize(
  { id, kind, name, scope, source }: KnownResource,
  inFiles: ReadonlySet<string>,
): ResourceSummary {
  const { vCluster, ...others } = scope;
  const query = new URLSearchParams({
    ...(vCluster === null ? { global: 'true' } : { vCluster }),
    ...others,
  });
  return {
    kind,
    name,
    scope,
    source: source ?? null,
    isOverridden: !source && inFiles.has(id),
    isKeptByGateway: KEPT_BY_THE_GATEWAY.includes(kind),
    path: `${pathOf(kind)}/${encodeURIComponent(name)}?${query}`,
  };
}
