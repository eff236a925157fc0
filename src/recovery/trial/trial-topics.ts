import type { HttpProducer } from '../../access/http-producer.ts';
import type { ViewReader } from '../../routing/view-reader.ts';
import { topicsWithEachEvent } from '../event-topics.ts';
import { RecoveryError } from '../recovery-error.ts';
import { ReplayHistory } from '../replay/history.ts';
import { earliestTimestampFor, spansOf, type TopicSpan } from '../topic-spans.ts';

export interface TrialSpan extends TopicSpan {
  /** Says which records have been replayed. Only an error topic has a history. */
  readonly history?: ReplayHistory;
  /**
   * True if another topic has the same HTTP events, and is the one in which they are counted. A mirror is still read,
   * since Kafka clients may have written to it alone.
   */
  readonly isMirror?: boolean;
}

/**
 * Finds what a trial has to read in the producer's success and error topics. `missing` names the success topics that do
 * not exist.
 */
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
  // With the wrong cluster or a mistyped topic there would be no events, and any change would seem harmless.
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
