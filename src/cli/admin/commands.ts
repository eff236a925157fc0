/** The commands that call the admin API. */

import { readFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { stringify } from 'yaml';
import { pathOf, STATE_RECORD } from '../../admin/paths.ts';
import type { Upserted } from '../../admin/resource-store.ts';
import { readYamlDocuments } from '../../config/reading/documents.ts';
import { KINDS, type Kind, readResource, withEnvelope } from '../../config/resources/resources.ts';
import type { Splice } from '../../routing/splice.ts';
import { atOnce } from '../../work/steps.ts';
import { CommandError, UsageError } from '../errors.ts';
import { print, printJson } from '../output.ts';
import { type AdminOptions, call } from './client.ts';

/**
 * Applies resources in the order given, and stops at the first that is refused. Variables are left for the gateway to
 * fill in.
 */
export async function apply(options: AdminOptions & { readonly file: string[] }): Promise<void> {
  const resources = [];
  for (const file of options.file) {
    const bytes = await (file === '-' ? buffer(process.stdin) : readFile(file)).catch(({ code }) =>
      Promise.reject(new CommandError(`${file} cannot be read (${code})`)),
    );
    resources.push(...atOnce(readYamlDocuments(file, bytes)).map(withEnvelope).map(readResource));
  }
  if (resources.length === 0) throw new CommandError('there is no resource to apply');

  for (const { kind, name, document } of resources) {
    const { upsertResult, warnings } = await call<Upserted>(
      'PUT',
      pathOf(kind),
      options,
      document.value,
    ).catch((error) => {
      throw error instanceof UsageError ? error : new CommandError(`${document.location}: ${error.message}`);
    });
    await (options.json
      ? printJson({ kind, name, upsertResult, warnings })
      : print(
          `${kind} ${name}: ${upsertResult}${dryRunSuffix(options)}`,
          ...(warnings ?? []).map((text) => `warning: ${text}`),
        ));
  }
}

export async function get(kind: string, name: string | undefined, options: AdminOptions): Promise<void> {
  const found = await call<unknown>('GET', resourcePath(kindNamed(kind), name), options);
  if (options.json) return printJson(found);
  for (const resource of [found].flat()) await print('---', ...stringify(resource).trimEnd().split('\n'));
}

export async function remove(given: string, name: string, options: AdminOptions): Promise<void> {
  const kind = kindNamed(given);
  await call('DELETE', resourcePath(kind, name), options);
  await (options.json
    ? printJson({ kind, name, result: 'DELETED' })
    : print(`${kind} ${name}: DELETED${dryRunSuffix(options)}`));
}

export async function token(
  username: string,
  { url, json, vcluster: vCluster, lifetime }: AdminOptions & { readonly lifetime: number },
): Promise<void> {
  const reply = await call<{ token: string }>(
    'POST',
    'tokens',
    { url },
    { username, vCluster, lifeTimeSeconds: lifetime },
  );
  await (json ? printJson(reply) : print(reply.token));
}

export async function cutover(
  router: string,
  topic: string,
  options: AdminOptions & { readonly to: string },
): Promise<void> {
  const reply = await call<{ resource: { spec: Splice } }>(
    'POST',
    `${resourcePath('Router', router)}/cutover`,
    options,
    { topic, route: options.to },
  );
  if (options.json) return printJson(reply);
  const lines = reply.resource.spec.segments.map(
    ({ route, ends }) => `  ${route}: ${ends ? `ends at ${ends.join(', ')}` : 'takes the writes'}`,
  );
  await print(`${topic}${dryRunSuffix(options)}`, ...lines);
}

function kindNamed(given: string): Kind | typeof STATE_RECORD {
  if (given === STATE_RECORD) return given;
  const kind = KINDS.find((each) => [each.toLowerCase(), pathOf(each)].includes(given.toLowerCase()));
  if (kind) return kind;
  throw new UsageError(`the kind is one of ${[...KINDS.map(pathOf), STATE_RECORD].join(', ')}`);
}

function resourcePath(kind: Kind | typeof STATE_RECORD, name: string | undefined): string {
  return (
    (kind === STATE_RECORD ? kind : pathOf(kind)) + (name === undefined ? '' : `/${encodeURIComponent(name)}`)
  );
}

function dryRunSuffix({ dryRun }: AdminOptions): string {
  return dryRun ? ' (dry run)' : '';
}
