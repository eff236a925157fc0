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

export function resourceRoutes(store: ResourceStore): Router {
  const router = Router();
  for (const kind of KINDS) {
    const path = `/${pathOf(kind)}`;

    /**
     * The resources that the request names. There are two if a file overrides an applied resource, and the file's comes
     * first.
     */
    const named = async (request: Request): Promise<KnownResource[]> => {
      const name = String(request.params.name);
      const all = await store.all(kind);
      const found = all.filter(({ id }) => id === resourceId(kind, name, scopeIn(request)));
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
      const found = (await store.all(kind)).filter((each) => each.kind === kind && fits(each));
      sendJson(response, 200, await mapInSlices(found, ({ written }) => redact(written)));
    });

    router.get(`${path}/:name`, async (request, response) =>
      sendJson(response, 200, redact((await named(request))[0]?.written)),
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
      if (!(await store.deleteUnusable(key, dryMode, request.ip)))
        await store.delete(await named(request), dryMode, request.ip);
      response.status(204).end();
    });
  }

  router.get(`/${STATE_RECORD}`, async (_request, response) =>
    sendJson(response, 200, await store.unusable()),
  );
  router.delete(`/${STATE_RECORD}/:key`, async (request, response) => {
    if (!(await store.deleteUnusable(String(request.params.key), queryIn(request).dryMode, request.ip)))
      throw new Refusal('notFound', 'no record that cannot be used has that key');
    response.status(204).end();
  });
  return router;
}
