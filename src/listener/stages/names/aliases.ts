import { ErrorCode } from '../../../kafka/error-codes.ts';
import type { ApiName } from '../../../kafka/protocol/api.ts';
import type { Request } from '../../../kafka/protocol/message.ts';
import { idFrom, NO_ID } from '../../../kafka/protocol/primitives.ts';
import type { Problem } from '../../../kafka/protocol/refusal.ts';
import type { Namespace } from '../../../routing/namespace.ts';

const NOT_THROUGH_AN_ALIAS = {
  code: ErrorCode.POLICY_VIOLATION,
  message: 'this is an AliasTopic, through which the topic behind it cannot be changed or deleted',
};
const NO_TRANSACTION = {
  code: ErrorCode.POLICY_VIOLATION,
  message: 'this alias is a second name for its topic, so a transaction has to use the first',
};

const REFUSED: { readonly [Name in ApiName]?: Problem } = {
  CreateTopics: { code: ErrorCode.TOPIC_ALREADY_EXISTS, message: 'an AliasTopic has this name' },
  DeleteTopics: NOT_THROUGH_AN_ALIAS,
  DeleteRecords: NOT_THROUGH_AN_ALIAS,
  CreatePartitions: NOT_THROUGH_AN_ALIAS,
  AlterConfigs: NOT_THROUGH_AN_ALIAS,
  IncrementalAlterConfigs: NOT_THROUGH_AN_ALIAS,
};

/**
 * Refuses to create, change or delete a topic through an alias, and to use a second name in a transaction. A
 * transaction has a single producer id, so the broker would take batches under two names of one partition for repeats
 * of each other.
 */
export function problemWithAlias(
  request: Request,
  topic: string | undefined,
  namespace: Namespace,
): Problem | undefined {
  if (topic === undefined || !namespace.aliases.has(topic)) return undefined;
  const isTransactional =
    request.is('AddPartitionsToTxn') || (request.is('Produce') && request.body.transactionalId !== null);
  return isTransactional && namespace.isSecondName(topic) ? NO_TRANSACTION : REFUSED[request.api];
}

/**
 * The topic id that a client sees. An alias has an id of its own, since clients take two names with the same id for one
 * topic. That id is derived from the physical topic's id, and so changes when the topic is created again.
 */
export function idUnder(topic: string | null, physicalId: string, { aliases }: Namespace): string {
  return physicalId !== NO_ID && topic && aliases.has(topic) ? idFrom(physicalId, topic) : physicalId;
}
