import type { ApiName, Draft, ResponseBody } from '../kafka/protocol/api.ts';
import type { Request } from '../kafka/protocol/message.ts';

export const NODE_ID = 0;

export type Answer<Name extends ApiName> = Draft<ResponseBody<Name>>;

/** The mock advertises just the APIs that have a handler. */
export type MockHandlers = {
  readonly [Name in ApiName]?: (request: Request<Name>) => Answer<Name> | Promise<Answer<Name>>;
};
