import { type Request, Router } from 'express';
import { z } from 'zod';
import { readYamlDocuments } from '../../config/reading/documents.ts';
import { Place } from '../../config/reading/place.ts';
import { KINDS, resourceId, scopeSchema, withEnvelope } from '../../config/resources/resources.ts';
import type { Scope } from '../../policy/scope.ts';
import { Refusal } from '../refusal.ts';
import { sendJson } from '../replies.ts';
import { pathOf } from './paths.ts';
import { redact } from './redact.ts';
import type { Known, ResourceStore } from './resource-store.ts';

const flag = z.stringbool({ error: 'must be true or false' }).default(false);
const text = z.string().optional();
/** Strict, so that a mistyped dryMode does not go ahead. */
const querySchema = z.strictObject({
  dryMode: flag,
  global: flag,
  name: text,
  vCluster: text,
  vcluster: text,
  group: text,
  username: text,
});

/** JSON is YAML too. Undefined for an empty body. */
export function documentIn({ body }: Request): Place | undefined {
  const [document, ...others] = Buffer.isBuffer(body) ? readYamlDocuments('the body', body) : [];
  if (others.length > 0) throw new Refusal('malformedBody', 'send one document at a time');
  return document && withEnvelope(document);
}

export function resourceRoutes(store: ResourceStore): Router {
  const router = Router();
  for (const kind of KINDS) {
    const path = `/${pathOf(kind)}`;

    /** The one of a file first, if it overrides one that was applied. */
    const named = async (request: Request): Promise<Known[]> => {
      const name = String(request.params.name);
      const all = await store.all();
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
      const fits = (each: Known): boolean =>
        Object.entries(wanted).every(
          ([field, value]) =>
            value === undefined ||
            value === (field === 'name' ? each.name : each.scope[field as keyof Scope]),
        );
      sendJson(
        response,
        200,
        (await store.all())
          .filter((each) => each.kind === kind && fits(each))
          .map(({ written }) => redact(written)),
      );
    });

    router.get(`${path}/:name`, async (request, response) =>
      sendJson(response, 200, redact((await named(request))[0]?.written)),
    );

    router.put(`${path}{/:name}`, async (request, response) => {
      const document = documentIn(request);
      if (!document) throw new Refusal('malformedBody', 'the body is empty');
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
      await store.delete(await named(request), queryIn(request).dryMode, request.ip);
      response.status(204).end();
    });
  }
  return router;
}

export function queryIn({ query }: Request): z.infer<typeof querySchema> {
  return new Place({ ...query }, { file: 'the query' }).parse(querySchema);
}

/** From the body if there is one, or else from the query. */
function scopeIn(request: Request): Scope {
  const { global, group, username, vcluster, vCluster = vcluster } = queryIn(request);
  return (
    documentIn(request) ??
    new Place({ vCluster: global ? null : vCluster, group, username }, { file: 'the query' })
  ).parse(scopeSchema);
}
