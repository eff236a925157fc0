import type { Request } from '../../kafka/protocol/message.ts';
import type { FetchResult } from '../../kafka/protocol/results.ts';
import { MalformedError } from '../../kafka/reader.ts';
import { hiddenEndMarker, isEndMarker } from '../../kafka/records/batch-changes.ts';
import { StoredBatch } from '../../kafka/records/stored-batch.ts';
import type { Session, Stage } from '../stage.ts';

const LAST_FETCH_OF_KAFKA_PYTHON_2_0 = 4;
const LAST_FETCH_OF_KAFKA_GO = 10;

/**
 * The gateway uses a transaction marker to move a consumer past records that the consumer does not get.
 * segmentio/kafka-go and kafka-python 2.0 know nothing of markers, and would hand a marker to the application as a
 * record. This stage gives those two clients a hidden marker instead. Other clients keep the plain marker, since
 * kafkajs would get past a hidden marker only one offset at a time.
 */
export const hiddenMarkers: Stage = (session) => {
  const { view, caller } = session;
  if (!(caller.rulebook.hasPolicies('consume') || view.concentration || view.hasSplices)) return undefined;

  return {
    async Fetch(request, next) {
      const response = await next(request);
      if (!wouldShowMarkers(request, session)) return response;
      const offsets = new Map(
        request.body.topics.flatMap(({ topic, partitions }) =>
          partitions.map(({ partition, fetchOffset }) => [`${topic}/${partition}`, Number(fetchOffset)]),
        ),
      );
      const responses = response.body.responses.map((each) => ({
        ...each,
        partitions: each.partitions.map((result) =>
          withMarkerHidden(result, offsets.get(`${each.topic}/${result.partitionIndex}`)),
        ),
      }));
      return response.with({ responses });
    },
  };
};

/**
 * Neither client gives its name, so both are recognised by the API versions that they use. kafka-go opens every
 * connection with version 0 of ApiVersions.
 */
function wouldShowMarkers({ version }: Request<'Fetch'>, { hasAskedForVersionsIn }: Session): boolean {
  return (
    version <= LAST_FETCH_OF_KAFKA_PYTHON_2_0 ||
    (version <= LAST_FETCH_OF_KAFKA_GO && hasAskedForVersionsIn(0))
  );
}

/**
 * A hidden marker must be alone in its result, so if there are records, the marker is left for the next fetch. If the
 * marker followed records, kafka-python would show it, and kafka-go would go back to it whenever a fetch outlasted its
 * deadline.
 */
function withMarkerHidden(result: FetchResult, fetchOffset: number | undefined): FetchResult {
  const batches = batchesOf(result);
  const last = batches.at(-1);
  if (fetchOffset === undefined || !last || !isEndMarker(last)) return result;
  const rest = batches.filter((batch) => !isEndMarker(batch) && batch.nextOffset > fetchOffset);
  const records =
    rest.length > 0
      ? Buffer.concat(rest.map(({ bytes }) => bytes))
      : hiddenEndMarker(last.nextOffset, fetchOffset);
  return { ...result, records };
}

/**
 * Returns no batches for records in an older format. Such records pass untouched, and so never hold a marker of the
 * gateway's.
 */
function batchesOf({ records }: FetchResult): StoredBatch[] {
  try {
    return StoredBatch.split(records);
  } catch (error) {
    if (error instanceof MalformedError) return [];
    throw error;
  }
}
