/**
 * The interface that a router type implements. A router only decides where things go. The gateway takes care of the
 * connections, the broker ids and the order of replies.
 */
import type { ZodType } from 'zod';
import type { Principal } from '../identity/principal.ts';

export interface Route<Fields = unknown> {
  readonly name: string;
  /** The route's fields other than `name`, `id`, `target` and `policies`. */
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

/** A router that sends all of a caller's requests along one route. */
export interface CallerRouter {
  /** Returns the name of the caller's route, or undefined to refuse the caller. */
  pick(caller: Caller): string | undefined;
}

/**
 * A router that makes its routes appear as one cluster. Both functions must always give the same answer to the same
 * input.
 */
export interface TopicRouter {
  /** Says where a topic is. Returns undefined if no route has a place for the topic. */
  place(topic: string): Placement | undefined;
  /**
   * The reverse of `place`, used to list topics. By default a topic keeps its name. A name counts only if `place` leads
   * from that name back to the same placement.
   */
  nameOf?(placement: Placement): string | undefined;
}

export type Router = CallerRouter | TopicRouter;

export interface RouterType<Config = unknown, Fields = unknown> {
  readonly name: string;
  /** The schema of the Router's `spec.config`. A type without this schema accepts no config. */
  readonly config?: ZodType<Config>;
  /** The schema of each route's own fields. A type without this schema accepts no such fields. */
  readonly route?: ZodType<Fields>;
  /** Throws if the configuration cannot work. */
  create(routes: readonly Route<Fields>[], config: Config): Router;
}
