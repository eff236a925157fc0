/**
 * A splice records offsets in each segment's topic. If such a topic is deleted and created again, the offsets mean
 * nothing, and the splice has to be corrected.
 */
import { TopicReader } from '../kafka/client/topic-reader.ts';
import type { ClusterAccess } from '../kafka/cluster-access.ts';
import type { RouterNode } from './graph.ts';
import { type Segment, type Splice, spliceName } from './splice.ts';

const TIMEOUT_MS = 1000;

export interface Correction {
  readonly name: string;
  readonly before: Splice;
  readonly after: Splice;
}

/** Looks for spliced topics that were deleted and made again behind the gateway's back. */
export class RecreatedSegments {
  /** The readers that the last `find` used, by their clusters' settings. The next `find` reuses or closes them. */
  #readers = new Map<string, TopicReader>();

  /**
   * Returns the splices that need correcting. Clusters that do not answer and topics that are being cut over are
   * skipped.
   */
  async find(routers: readonly RouterNode[]): Promise<Correction[]> {
    const earlier = this.#readers;
    const corrections: Correction[] = [];
    this.#readers = new Map();
    for (const { name, routes, splices = new Map<string, Splice>() } of routers) {
      const watched = [...splices].filter(
        ([, { segments, sealedAt }]) => !sealedAt && segments.some(({ topicId }) => topicId),
      );
      const ids = new Map<string, ReadonlyMap<string, string>>();
      for (const { name: route, target } of watched.length > 0 ? routes : [])
        if ('kafka' in target)
          ids.set(
            route,
            await this.#idsOn(
              target.kafka.access,
              watched.map(([topic]) => topic),
              earlier,
            ),
          );

      for (const [topic, before] of watched) {
        const segments = before.segments.map((segment) =>
          corrected(segment, ids.get(segment.route)?.get(topic)),
        );
        if (segments.some((segment, position) => segment !== before.segments[position]))
          corrections.push({ name: spliceName(name, topic), before, after: { segments } });
      }
    }
    for (const [settings, reader] of earlier) if (!this.#readers.has(settings)) reader.close();
    return corrections;
  }

  #idsOn(
    access: ClusterAccess,
    topics: readonly string[],
    earlier: ReadonlyMap<string, TopicReader>,
  ): Promise<Map<string, string>> {
    const settings = JSON.stringify(access);
    const reader =
      this.#readers.get(settings) ??
      earlier.get(settings) ??
      new TopicReader(access, { timeoutMs: TIMEOUT_MS, isCommittedOnly: false });
    this.#readers.set(settings, reader);
    return reader.topicIds(topics).catch(() => new Map());
  }
}

/**
 * Corrects a segment whose topic has a new id. The last segment starts again at the beginning of the new topic. An
 * earlier segment is given a route that does not exist, so that its records count as gone.
 */
function corrected(segment: Segment, topicId: string | undefined): Segment {
  if (!segment.topicId || !topicId || topicId === segment.topicId) return segment;
  const { route, starts, ends } = segment;
  return ends ? { route: `${route} (deleted)`, starts, ends } : { route, starts: [], topicId };
}
