/** What plugins are written against. See docs/reference/plugins.md. */
export type { KeywordDefinition } from 'ajv';
export { z } from 'zod';
export type { Plugin } from './config/plugins.ts';
export type { Principal } from './identity/principal.ts';
export {
  type Judge,
  PASS,
  type Phase,
  type PolicyContext,
  type PolicyRecord,
  type PolicyResources,
  type PolicyType,
  type RecordHeader,
  type Verdict,
} from './policy/policy.ts';
export type {
  Caller,
  CallerRouter,
  Placement,
  Route,
  Router,
  RouterType,
  TopicRouter,
} from './routing/router.ts';
export { type Failure, failure, type Violation } from './validation/failure.ts';
export type { Payload } from './validation/json/payload.ts';
export { type Check, checkKeyword } from './validation/schema/keywords/check.ts';
