import { ErrorCode } from '../../kafka/error-codes.ts';
import type { ResponseBody } from '../../kafka/protocol/api.ts';
import { NO_LEADER } from '../../kafka/protocol/results.ts';
import type { Handlers, Session } from '../stage.ts';
import type { TopicDirectory } from '../upstream/topic-directory.ts';

type Described = ResponseBody<'Metadata'>['topics'][number];

const LEADERLESS = {
  errorCode: ErrorCode.LEADER_NOT_AVAILABLE,
  ...NO_LEADER,
  isrNodes: [],
};
/** The first version of Metadata that has topic ids. */
const FIRST_WITH_IDS = 10;

/** The last good metadata of each topic, by name. Sessions that share a topic directory share this too. */
const lastSeen = new WeakMap<TopicDirectory, Map<string | null, Described>>();

/**
 * While a cluster is down, a Kafka producer is shown that cluster's topics as they last were, but with no leaders. A
 * producer that was given no partitions would block, and stop writing to the other clusters too. A consumer gets the
 * plain error, because a consumer that saw the partitions would wait for their committed offsets.
 */
export function outageHandlers({ topics: directory }: Session): Handlers {
  const seen = lastSeen.get(directory) ?? new Map<string | null, Described>();
  lastSeen.set(directory, seen);
  let isProducer = false;

  return {
    async Metadata(request, next) {
      const response = await next(request);
      const topics = response.body.topics.map((topic) => {
        const earlier = topic.errorCode === ErrorCode.LEADER_NOT_AVAILABLE ? seen.get(topic.name) : undefined;
        if (earlier)
          return isProducer
            ? { ...earlier, partitions: earlier.partitions.map((each) => ({ ...each, ...LEADERLESS })) }
            : topic;
        if (topic.errorCode) seen.delete(topic.name);
        else if (request.body.topics && request.version >= FIRST_WITH_IDS) seen.set(topic.name, topic);
        return topic;
      });
      return response.with({ topics });
    },

    otherwise(request, next) {
      isProducer ||= request.api === 'Produce' || request.api === 'InitProducerId';
      return next(request);
    },
  };
}
