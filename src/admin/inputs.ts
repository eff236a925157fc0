/** What a request to the admin API says, in its body and its query. */

import type { Request } from 'express';
import { z } from 'zod';
import { readYamlDocuments } from '../config/reading/documents.ts';
import { Place } from '../config/reading/place.ts';
import { scopeSchema, withEnvelope } from '../config/resources/resources.ts';
import { Refusal } from '../http/refusal.ts';
import type { Scope } from '../policy/scope.ts';
import { atOnce } from '../work/steps.ts';

const flag = z.stringbool({ error: 'must be true or false' }).default(false);
const text = z.string().optional();

/** An unknown parameter is an error, so that a change with a mistyped `dryMode` does not go ahead. */
const querySchema = z.strictObject({
  dryMode: flag,
  global: flag,
  name: text,
  vCluster: text,
  vcluster: text,
  group: text,
  username: text,
});

export function documentIn(request: Request): Place {
  const document = anyDocumentIn(request);
  if (!document) throw new Refusal('malformedBody', 'the body is empty');
  return document;
}

/** Reads a body of YAML or JSON, which is YAML too. Undefined for an empty body. */
function anyDocumentIn({ body }: Request): Place | undefined {
  const [document, ...others] = Buffer.isBuffer(body) ? atOnce(readYamlDocuments('the body', body)) : [];
  if (others.length > 0) throw new Refusal('malformedBody', 'send one document at a time');
  return document && withEnvelope(document);
}

export function queryIn({ query }: Request): z.infer<typeof querySchema> {
  return new Place({ ...query }, { file: 'the query' }).parse(querySchema);
}

/** The scope that a request names: in its body if there is one, and otherwise in its query. */
export function scopeIn(request: Request): Scope {
  const { global, group, username, vcluster, vCluster = vcluster } = queryIn(request);
  return (
    anyDocumentIn(request) ??
    new Place({ vCluster: global ? null : vCluster, group, username }, { file: 'the query' })
  ).parse(scopeSchema);
}
