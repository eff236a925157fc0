import type { ZodType } from 'zod';
import type { Principal } from '../identity/principal.ts';
import type { Catalog } from '../validation/catalog.ts';
import type { Eventually } from '../validation/eventually.ts';
import type { Failure } from '../validation/failure.ts';
import type { Payload } from '../validation/json/payload.ts';
import type { Registry } from '../validation/registry/registry.ts';

/** When a policy runs: on a record's way to its topic, or on its way to a consumer. */
export type Phase = 'produce' | 'consume';

/** Where something was declared. */
export interface Source {
  /** A file and a line, as in `policies.yaml:12`, or the name of an applied resource. */
  readonly location: string;
}

export type Part = 'key' | 'value';

export interface RecordHeader {
  readonly key: string;
  readonly value: Uint8Array | null;
}

/** A policy may replace the headers. The key and the value are stored as they came. */
export interface PolicyRecord {
  readonly key: Payload | null;
  readonly value: Payload | null;
  headers: readonly RecordHeader[];
}

export interface PolicyContext {
  readonly topic: string;
  readonly principal: Principal;
  readonly clientId: string;
  /** Called for each key and value that a policy validates, so that the listener can count them. */
  readonly onValidated?: (part: Part, isValid: boolean) => void;
}

export type Verdict =
  | { readonly kind: 'pass' }
  /** The record passes, and goes to these topics in place of the usual ones. */
  | { readonly kind: 'route'; readonly topics: readonly string[] }
  /** The record failed a check, but goes on. */
  | { readonly kind: 'flag'; readonly failure: Failure; readonly errorTopic?: string }
  /** The record is not stored. On its way to a consumer, the record is skipped. */
  | { readonly kind: 'reject'; readonly failure: Failure; readonly errorTopic?: string };

/**
 * The gateway's own policy types have one more verdict, `copy`: the record passes, and also goes to these topics. Their
 * names may be `<virtual cluster>/<topic>`.
 */
export type OwnVerdict = Verdict | { readonly kind: 'copy'; readonly topics: readonly string[] };

export const PASS: Verdict = { kind: 'pass' };

export type Judge<Result = Verdict> = (record: PolicyRecord, context: PolicyContext) => Result;

/** What a policy may ask for while it is being built. */
export interface PolicyResources {
  /** Throws if there is no such folder. */
  catalog(folder: string): Catalog;
  /** Throws if there is no such SchemaRegistry. */
  registry(name: string): Registry;
}

/**
 * A kind of policy, such as `validate`. A plugin's type must give its verdict synchronously. Only the gateway's own
 * types may return a promise, since they know when to give up waiting.
 */
export interface PolicyType<Config = unknown, Result = Verdict> {
  readonly name: string;
  /** The only phase that the type works in. Undefined if it works in both. */
  readonly phase?: Phase;
  readonly config: ZodType<Config>;
  /** Throws if the configuration cannot work. */
  create(config: Config, resources: PolicyResources, phase: Phase): Judge<Result>;
  /** Headers that only this policy may set. A client's headers of these names are dropped. */
  ownHeaders?(config: Config): readonly string[];
  /** The topics that the policy's verdicts can name, so that the gateway can create them before a record needs them. */
  topics?(config: Config): { readonly routes?: readonly string[]; readonly errorTopic?: string };
}

export interface OwnPolicyType<Config = unknown> extends PolicyType<Config, Eventually<OwnVerdict>> {
  /** The topics that the policy's verdicts can copy a record to. */
  copies?(config: Config): readonly string[];
  /**
   * What the policy's verdicts depend on besides a record's bytes and its topic, given as the names of a condition's
   * variables. A type without this method, such as any plugin's, may depend on anything.
   */
  reads?(config: Config): readonly string[];
}
