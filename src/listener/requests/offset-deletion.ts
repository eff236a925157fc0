import { ErrorCode } from '../../kafka/error-codes.ts';
import type { ResponseBody } from '../../kafka/protocol/api.ts';
import type { Request, Response } from '../../kafka/protocol/message.ts';
import { refusePart } from '../../kafka/protocol/parts.ts';
import { refuse } from '../../kafka/protocol/refusal.ts';

/** For offsets that the group's coordinator does not hold. It cannot tell who reads them, so any member is taken to. */
export function refusalToForget(
  request: Request<'OffsetDelete'>,
  { groups: [group] }: ResponseBody<'DescribeGroups'>,
): Response<'OffsetDelete'> | undefined {
  if (group?.errorCode) return refuse(request, { code: group.errorCode });
  return group?.members.length
    ? refusePart(request, { code: ErrorCode.GROUP_SUBSCRIBED_TO_TOPIC })
    : undefined;
}
