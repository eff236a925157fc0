import { type Request, Router } from 'express';
import { KINDS, resourceId } from '../config/resources/resources.ts';
import { Refusal } from '../http/refusal.ts';
import { sendJson } from '../http/replies.ts';
import type { Scope } from '../policy/scope.ts';
import { mapInSlices } from '../work/steps.ts';
import { documentIn, queryIn, scopeIn } from './inputs.ts';
import { pathOf, STATE_RECORD } from './paths.ts';
import { redact } from './redact.ts';
import type { KnownResource, ResourceStore } from './resource-store.ts';

/** The admin API's routes that list, read, apply and delete resources. Secrets are redacted in every reply. */
export function resourceRoutes(store: ResourceStore): Router {
  const router = Router();
  for (const kind of KINDS) {
    const path = `/${pathOf(kind)}`;

    /**
     * Finds the resources that the request names, or refuses it with a 404. There are two if a file overrides an applied
     * resource, and the file's comes first. A Policy and an Interceptor of one name count as the same resource.
     */
    const findOrRefuse = async (request: Request): Promise<KnownResource[]> => {
      const name = String(request.params.name);
      const wantedId = resourceId(kind, name, scopeIn(request));
      const all = await store.candidatesFor(kind);
      const found = all.filter(({ id }) => id === wantedId);
      if (found.length > 0) return found;
      const scopes = all
        .filter((each) => each.kind === kind && each.name === name)
        .map(({ scope }) => JSON.stringify(scope));
      throw new Refusal(
        'notFound',
        `there is no ${kind} "${name}"${scopes.length > 0 ? ` in that scope, only in ${scopes.join(', ')}` : ''}`,
      );
    };

    router.get(path, async (request, response) => {
      const { name, global, group, username, vcluster, vCluster = vcluster } = queryIn(request);
      const wanted = { name, group, username, vCluster: global ? null : vCluster };
      const fits = (each: KnownResource): boolean =>
        Object.entries(wanted).every(
          ([field, value]) =>
            value === undefined ||
            value === (field === 'name' ? each.name : each.scope[field as keyof Scope]),
        );
      const found = (await store.candidatesFor(kind)).filter((each) => each.kind === kind && fits(each));
      sendJson(response, 200, await mapInSlices(found, ({ written }) => redact(written)));
    });

    router.get(`${path}/:name`, async (request, response) =>
      sendJson(response, 200, redact((await findOrRefuse(request))[0]?.written)),
    );

    router.put(`${path}{/:name}`, async (request, response) => {
      const document = documentIn(request);
      const outcome = await store.put(
        kind,
        document,
        request.params.name as string | undefined,
        queryIn(request).dryMode,
        request.ip,
      );
      sendJson(response, 200, { resource: redact(document.value), ...outcome });
    });

    router.delete(`${path}/:name`, async (request, response) => {
      const { dryMode } = queryIn(request);
      const key = resourceId(kind, String(request.params.name), scopeIn(request));
      // A record that cannot be used is not among the resources, and so is deleted by its key.
      if (!(await store.deleteUnusable(key, dryMode, request.ip)))
        await store.delete(await findOrRefuse(request), dryMode, request.ip);
      response.status(204).end();
    });
  }

  // These two routes serve only the state topic's unusable records, such as those that a newer release wrote.
  router.get(`/${STATE_RECORD}`, async (_request, response) =>
    sendJson(response, 200, await store.unusable()),
  );
  router.delete(`/${STATE_RECORD}/:key`, async (request, response) => {
    if (!(await store.deleteUnusable(String(request.params.key), queryIn(request).dryMode, request.ip)))
      throw new Refusal('notFound', 'the state topic has no unusable record with that key');
    response.status(204).end();
  });
  return router;
}
