import type { RequestHandler } from 'express';
import { z } from 'zod';
import { name, numeric } from '../config/reading/fields.ts';
import { withVclusterSpelling } from '../config/resources/resources.ts';
import { Refusal } from '../http/refusal.ts';
import { sendJson } from '../http/replies.ts';
import type { Tokens } from '../identity/tokens.ts';
import { PASSTHROUGH } from '../policy/scope.ts';
import type { Audit } from '../telemetry/audit.ts';
import { documentIn } from './inputs.ts';
import type { ResourceStore } from './resource-store.ts';

const MAX_TOKEN_SECONDS = 10 * 366 * 86_400;

const tokenRequest = withVclusterSpelling(
  z.strictObject({
    username: name,
    vCluster: name.default(PASSTHROUGH),
    lifeTimeSeconds: numeric(z.int().min(1).max(MAX_TOKEN_SECONDS)),
  }),
);

/** `POST tokens`. */
export function tokenRoute(tokens: Tokens | undefined, store: ResourceStore, audit: Audit): RequestHandler {
  return async (request, response) => {
    if (!tokens) throw new Refusal('conflict', 'tokens are off, since TOKEN_SECRET is not set');
    if (Object.keys(request.query).length > 0)
      throw new Refusal('malformedBody', 'this route takes no query');
    const { username, vCluster, lifeTimeSeconds } = documentIn(request).parse(tokenRequest);

    const account = (await store.candidatesFor('GatewayServiceAccount')).find(
      ({ kind, name: own, scope }) =>
        kind === 'GatewayServiceAccount' && own === username && scope.vCluster === vCluster,
    );
    if (!account)
      throw new Refusal('notFound', `there is no GatewayServiceAccount "${username}" in ${vCluster}`);
    if (account.spec.at('type').value !== 'LOCAL')
      throw new Refusal('conflict', 'only a LOCAL account has tokens');
    const token = await tokens.issue({
      username,
      vCluster,
      uid: account.document.uid,
      expiresAt: Date.now() + lifeTimeSeconds * 1000,
    });
    audit.record({
      type: 'change',
      action: 'ISSUED',
      kind: 'token',
      name: username,
      vCluster,
      lifeTimeSeconds,
      client: request.ip,
    });
    sendJson(response, 200, { token });
  };
}
