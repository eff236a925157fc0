/** What a router type is. It only decides; the gateway owns the connections, the broker ids and the order of replies. */
import type { ZodType } from 'zod';
import type { Principal } from '../identity/principal.ts';

export interface Route<Fields = unknown> {
  readonly name: string;
  /** Its fields other than `name`, `id`, `target` and `policies`. */
  readonly fields: Fields;
}

/** A Kafka client's connection, or an HTTP producer. */
export interface Caller {
  readonly principal: Principal;
  readonly clientId: string;
}

/** Where a topic is: on which route, and under which name there. */
export interface Placement {
  readonly route: string;
  readonly topic: string;
}

/** Gives one route all that a caller does. */
export interface CallerRouter {
  /** The route's name. Undefined refuses the caller. */
  pick(caller: Caller): string | undefined;
}

/** Makes its routes appear as one cluster. Both functions must always answer the same. */
export interface TopicRouter {
  /** Undefined if no route has a place for it. */
  place(topic: string): Placement | undefined;
  /** The reverse, for listings; by default the same name. It counts only if `place` agrees. */
  nameOf?(placement: Placement): string | undefined;
}

export type Router = CallerRouter | TopicRouter;

export interface RouterType<Config = unknown, Fields = unknown> {
  readonly name: string;
  /** Of `spec.config`. Without it there may be none. */
  readonly config?: ZodType<Config>;
  /** Of each route's own fields. Without it there may be none. */
  readonly route?: ZodType<Fields>;
  /** Throws if the configuration cannot work. */
  create(routes: readonly Route<Fields>[], config: Config): Router;
}
