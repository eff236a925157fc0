import { ErrorCode } from '../../../kafka/error-codes.ts';
import type { Request } from '../../../kafka/protocol/message.ts';
import { NO_ID } from '../../../kafka/protocol/primitives.ts';
import type { Problem } from '../../../kafka/protocol/refusal.ts';
import {
  OPERATIONS,
  type Operation,
  type RequiredRight,
  type ResourceType,
} from '../../../policy/requests/acl.ts';
import { mapInSlices } from '../../../work/steps.ts';
import type { Next } from '../../next.ts';
import type { Session } from '../../stage.ts';
import { topic } from './access-rules.ts';

const DENIALS: Readonly<Record<ResourceType, number>> = {
  topic: ErrorCode.TOPIC_AUTHORIZATION_FAILED,
  group: ErrorCode.GROUP_AUTHORIZATION_FAILED,
  cluster: ErrorCode.CLUSTER_AUTHORIZATION_FAILED,
  transactionalId: ErrorCode.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
};
const OPERATIONS_NOT_REQUESTED = -(2 ** 31);
const FIRST_OPERATION_CODE = 2;

/** A topic, in any of the forms in which requests and responses name topics. */
export type TopicItem =
  string | { readonly name?: string | null; readonly topic?: string; readonly topicId?: string };

/** Checks rights for one request. */
export class Gate {
  readonly clientId: string;

  constructor(
    readonly session: Session,
    private readonly request: Request,
    private readonly next: Next,
  ) {
    this.clientId = request.clientId ?? '';
  }

  /** Checks a right without auditing a denial, as is needed to filter a listing. */
  allows(need: RequiredRight): boolean {
    return this.session.authorizer.may(need, this.clientId);
  }

  /** The items of a listing that the client may see. */
  async allowed<Item>(items: readonly Item[], needOf: (item: Item) => RequiredRight): Promise<Item[]> {
    const verdicts = await mapInSlices(items, (item) => this.allows(needOf(item)));
    return items.filter((_, position) => verdicts[position]);
  }

  problemWith(need: RequiredRight): Problem | undefined {
    return this.allows(need) ? undefined : this.deny(need);
  }

  deny({ operation, resourceType, name }: RequiredRight): Problem {
    this.session.audit.record({
      type: 'denied',
      api: this.request.api,
      operation,
      resourceType,
      resource: name,
    });
    return { code: DENIALS[resourceType], message: `not allowed to ${operation} this ${resourceType}` };
  }

  /**
   * Returns each topic's problem, if any, in the order of `items`. If an item has both a name and an id, both must be
   * allowed. With `isListing`, denials are not audited.
   */
  async problemsWith(
    items: readonly TopicItem[],
    operation: Operation,
    isListing = false,
  ): Promise<(Problem | undefined)[]> {
    const references = items.map((item) =>
      typeof item === 'string'
        ? { name: item, topicId: NO_ID }
        : { name: item.name ?? item.topic ?? '', topicId: item.topicId ?? NO_ID },
    );
    const byId = references.filter(({ topicId }) => topicId !== NO_ID);
    const resolved = byId.length > 0 ? await this.session.topics.resolve(byId, this.next) : [];
    const check = (name: string): Problem | undefined => {
      if (!isListing) return this.problemWith(topic(operation, name));
      return this.allows(topic(operation, name)) ? undefined : { code: DENIALS.topic };
    };

    let position = 0;
    return mapInSlices(references, ({ name, topicId }) => {
      if (topicId === NO_ID) return check(name);
      const real = resolved[position++] as string | number;
      return typeof real === 'number'
        ? { code: real }
        : (check(real) ?? (name && name !== real ? check(name) : undefined));
    });
  }

  /**
   * A broker reports, as a bit mask, the operations that the gateway's own login may perform. This keeps only the
   * operations that the client may perform too.
   */
  narrow(operations: number, need: Omit<RequiredRight, 'operation'>): number {
    if (operations === OPERATIONS_NOT_REQUESTED) return operations;
    return OPERATIONS.reduce(
      (mask, operation, index) =>
        this.allows({ ...need, operation })
          ? mask | (operations & (1 << (index + FIRST_OPERATION_CODE)))
          : mask,
      0,
    );
  }
}
