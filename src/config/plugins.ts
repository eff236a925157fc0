import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { KeywordDefinition } from 'ajv';
import { z } from 'zod';
import type { PolicyType } from '../policy/policy.ts';
import { REQUEST_POLICY_TYPES } from '../policy/requests/request-policy.ts';
import { POLICY_TYPES } from '../policy/types/index.ts';
import { withCheckedVerdicts } from '../policy/verdict-check.ts';
import type { RouterType } from '../routing/router.ts';
import { ROUTER_TYPES } from '../routing/types/index.ts';
import { messageOf } from '../telemetry/log.ts';
import { formatDataPath } from '../validation/failure.ts';
import { createAjv } from '../validation/schema/ajv.ts';
import { withCheckedResults } from '../validation/schema/keywords/foreign.ts';
import { KEYWORDS } from '../validation/schema/vocabulary.ts';
import { ConfigError } from './config-error.ts';
import { ownKeywords } from './keywords.ts';

/** What a module in PLUGINS exports, by name or as its default. */
export interface Plugin {
  readonly keywords?: readonly KeywordDefinition[];
  readonly policyTypes?: readonly PolicyType[];
  readonly routerTypes?: readonly RouterType[];
}

/** All the plugins together. */
export type Plugins = Required<Plugin>;

export const NO_PLUGINS: Plugins = { keywords: [], policyTypes: [], routerTypes: [] };

const KEYWORD_BODIES = ['validate', 'compile', 'macro', 'code'];

const isFunction = (value: unknown): boolean => typeof value === 'function';
const neverSet = (why: string) => z.literal(false, why).optional();
const zodSchema = z.custom((value) => isFunction((value as z.ZodType)?.safeParse), 'must be a zod schema');
const type = z.object({ name: z.string().min(1), create: z.custom(isFunction, 'must be a function') });

const pluginShape = z
  .object({
    keywords: z
      .array(
        z
          .looseObject({
            keyword: z.union([z.string(), z.array(z.string())]),
            modifying: neverSet('a keyword may not change data'),
            async: neverSet('a keyword may not be asynchronous'),
          })
          .refine(
            (keyword) => KEYWORD_BODIES.some((name) => isFunction(keyword[name])),
            `needs one of ${KEYWORD_BODIES.join(', ')}`,
          ),
      )
      .optional(),
    policyTypes: z.array(type.extend({ config: zodSchema })).optional(),
    routerTypes: z
      .array(type.extend({ config: zodSchema.optional(), route: zodSchema.optional() }))
      .optional(),
  })
  .refine(
    ({ keywords, policyTypes, routerTypes }) => keywords || policyTypes || routerTypes,
    'it must export keywords or policyTypes or routerTypes',
  );

/** Plugins are trusted code, and run in the gateway's process. Paths start from the working directory. */
export async function loadPlugins(paths: readonly string[]): Promise<Plugins> {
  let all = NO_PLUGINS;
  for (const path of paths) {
    try {
      const { default: main, ...named } = await import(pathToFileURL(resolve(path)).href);
      all = add(all, { ...main, ...named });
    } catch (error) {
      throw new ConfigError(`PLUGINS: ${path} cannot be used: ${messageOf(error)}`);
    }
  }
  return all;
}

function add(others: Plugins, plugin: Plugin): Plugins {
  const [issue] = pluginShape.safeParse(plugin).error?.issues ?? [];
  if (issue) throw new Error([formatDataPath(issue.path).slice(1), issue.message].filter(Boolean).join(': '));

  const keywords = [...others.keywords, ...(plugin.keywords ?? []).map(withCheckedResults)];
  const policyTypes = [...others.policyTypes, ...(plugin.policyTypes ?? []).map(withCheckedVerdicts)];
  refuseRepeats('keyword', [
    ...KEYWORDS.keys(),
    ...[...ownKeywords(0), ...keywords].flatMap(({ keyword }) => keyword),
  ]);
  refuseRepeats('policy type', [
    ...Object.keys(REQUEST_POLICY_TYPES),
    ...[...POLICY_TYPES, ...policyTypes].map(({ name }) => name),
  ]);
  const routerTypes = [...others.routerTypes, ...(plugin.routerTypes ?? [])];
  refuseRepeats(
    'router type',
    [...ROUTER_TYPES, ...routerTypes].map(({ name }) => name),
  );
  // Creating an Ajv here reports a keyword that Ajv refuses once, at the start, and not again for every schema.
  createAjv(keywords, {});
  return { keywords, policyTypes, routerTypes };
}

function refuseRepeats(kind: string, names: readonly string[]): void {
  const repeated = names.find((name, index) => names.indexOf(name) < index);
  if (repeated) throw new Error(`there is already a ${kind} "${repeated}"`);
}
