/** A cut-over copies the groups' offsets, so a commit needs a lease just as a write does. */
import { setTimeout as sleep } from 'node:timers/promises';
import { ErrorCode, errorName } from '../../../kafka/error-codes.ts';
import { Coordinator } from '../../../kafka/protocol/constants.ts';
import { Request, type Response } from '../../../kafka/protocol/message.ts';
import { errorCodesIn, refuse } from '../../../kafka/protocol/refusal.ts';
import { mayBeFromEarlierStay } from '../../../routing/splice.ts';
import type { Next } from '../../next.ts';
import { servePart } from '../../requests/partial-request.ts';
import type { Fork } from '../fork.ts';

type Committing = 'OffsetCommit' | 'TxnOffsetCommit';

const NOTHING_THERE: readonly number[] = [ErrorCode.GROUP_ID_NOT_FOUND, ErrorCode.UNKNOWN_TOPIC_OR_PARTITION];
/**
 * How long to hold back the refusal of a commit while its topic is sealed. Some clients retry a commit only a few times
 * in quick succession, and would give up before the seal is lifted.
 */
const PAUSE_MS = 1500;
const TRY_AGAIN = { code: ErrorCode.COORDINATOR_LOAD_IN_PROGRESS };

export function commitWithinLease<Name extends Committing>(
  request: Request<Name>,
  next: Next,
  fork: Fork,
): Promise<Response<Name>> {
  const cutOf = (topic: string) => fork.locate(topic)?.cut;
  return servePart(request, next, cutOf, async (part) => {
    const isLeaseValid = await fork.session.config.leases.openAll(
      part.body.topics.flatMap(({ name }) => cutOf(name) ?? []),
    );
    if (!isLeaseValid) return sleep(PAUSE_MS, refuse(part, TRY_AGAIN));
    const response = await next(part);
    if (errorCodesIn(response.body).length > 0) return response;
    return (await replaceEarlierOffsets(part, fork)) && (await isLeaseValid())
      ? response
      : refuse(part, TRY_AGAIN);
  });
}

/**
 * When offsets are fetched, an offset that looks left over (see `mayBeFromEarlierStay`) gives way to an offset on an earlier
 * cluster. So a new offset that would look left over is committed on the earlier clusters too. A transaction's offset
 * cannot be committed there, so the earlier clusters' offsets are deleted instead. Returns false if a cluster refused.
 */
async function replaceEarlierOffsets(
  { api, body: { groupId, topics } }: Request<Committing>,
  fork: Fork,
): Promise<boolean> {
  for (const { name, partitions } of topics) {
    const { leaf, cut } = fork.locate(name) ?? {};
    const splice = cut?.splice;
    if (!splice) continue;
    const inDoubt = partitions.filter(({ partitionIndex, committedOffset }) =>
      mayBeFromEarlierStay(splice, splice.segments.length - 1, groupId, partitionIndex, committedOffset),
    );
    const fields = { groupId, topics: [{ name, partitions: inDoubt }] };
    const request: Request =
      api === 'OffsetCommit' ? new Request(api, 5, fields) : new Request('OffsetDelete', 0, fields);
    for (const earlier of inDoubt.length > 0 ? new Set(cut.leaves) : []) {
      if (!earlier || earlier === leaf) continue;
      const { body } = await fork.sendToCoordinator(earlier, [Coordinator.GROUP, groupId], request);
      const code = errorCodesIn(body).find((each) => !NOTHING_THERE.includes(each));
      if (!code) continue;
      fork.session.log.warn(
        { group: groupId, topic: name, route: earlier.path.join(' → '), reason: errorName(code) },
        "a commit has to wait, since the group's offset on an earlier cluster cannot be changed",
      );
      return false;
    }
  }
  return true;
}
