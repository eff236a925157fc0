import { ErrorCode } from '../../kafka/error-codes.ts';
import type { ResponseBody } from '../../kafka/protocol/api.ts';
import type { Request, Response } from '../../kafka/protocol/message.ts';
import { refusePart } from '../../kafka/protocol/parts.ts';
import { refuse } from '../../kafka/protocol/refusal.ts';

/**
 * Returns the refusal for an OffsetDelete, or undefined if the offsets may be deleted. This is for offsets that the
 * group's coordinator does not hold, and so cannot protect. Which topics the members read is not checked: any member is
 * assumed to read them.
 */
export function offsetDeleteRefusal(
  request: Request<'OffsetDelete'>,
  { groups: [group] }: ResponseBody<'DescribeGroups'>,
): Response<'OffsetDelete'> | undefined {
  if (group?.errorCode) return refuse(request, { code: group.errorCode });
  return group?.members.length
    ? refusePart(request, { code: ErrorCode.GROUP_SUBSCRIBED_TO_TOPIC })
    : undefined;
}
