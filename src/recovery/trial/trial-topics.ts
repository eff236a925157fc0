import type { HttpProducer } from '../../access/http-producer.ts';
import type { ViewReader } from '../../routing/view-reader.ts';
import { topicsWithEachEvent } from '../event-topics.ts';
import { RecoveryError } from '../recovery-error.ts';
import { ReplayHistory } from '../replay/history.ts';
import { earliestTimestampFor, spansOf, type TopicSpan } from '../topic-spans.ts';

export interface TrialSpan extends TopicSpan {
  /** Set for an error topic. */
  readonly history?: ReplayHistory;
  /** True for a topic whose HTTP events another topic has too. It is read for what Kafka clients wrote to it alone. */
  readonly isMirror?: boolean;
}

/** Gives the spans of all of the producer's topics, and the names of the topics for events that do not exist. */
export async function openTrialTopics(
  producer: HttpProducer,
  reader: ViewReader,
  since: number,
): Promise<{ spans: TrialSpan[]; missing: string[] }> {
  const eventTopics = [...producer.chains.keys()];
  const [ofAccepted, ofRejected] = await Promise.all([
    spansOf(reader, eventTopics, since),
    spansOf(reader, producer.errorTopics, earliestTimestampFor(since)),
  ]);
  // With the wrong cluster or a mistyped topic, any change would seem harmless.
  if (ofAccepted.length === 0)
    throw new RecoveryError(`there is no topic ${eventTopics.join(' or ')}, and so nothing to try`);

  const missing = eventTopics.filter((name) => !ofAccepted.some(({ topic }) => topic === name));
  const counted = topicsWithEachEvent(producer, missing);
  const withHistories = ofRejected.map(async (span) => ({
    ...span,
    history: await ReplayHistory.read(producer, span.topic, reader),
  }));
  const spans = [
    ...ofAccepted.map((span) => ({ ...span, isMirror: !counted.includes(span.topic) })),
    ...(await Promise.all(withHistories)),
  ];
  return { spans, missing };
}
