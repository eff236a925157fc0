/** Warns of HTTP producers whose callers would be turned away, or treated differently by the key that they use. */
import { areAlike } from '../../access/find-producer.ts';
import type { HttpProducer } from '../../access/http-producer.ts';
import { groupBy } from '../../work/group-by.ts';
import type { LoadedConfiguration } from './loaded-configuration.ts';

export function* producerWarnings({ access }: LoadedConfiguration): Generator<string> {
  const { all } = access.producers;
  for (const { source, principal, forbiddenTopic } of all)
    if (forbiddenTopic)
      yield `${source.location}: no ACL lets "${principal.name}" write to ${forbiddenTopic}, so each of its batches gets 403`;

  for (const entries of groupBy(all, ({ principal }) => principal.name).values()) {
    // One entry stands for all that are just like it, so that a producer with many keys costs few comparisons.
    const distinct: HttpProducer[] = [];
    for (const later of entries) {
      const earlier = distinct.find(
        (each) => canBeLiveTogether(each, later) && !treatEventsAlike(each, later),
      );
      if (earlier)
        yield `${later.source.location}: "${later.principal.name}" has other topics, schemas or event fields than the entry of the same name at ${earlier.source.location}, so its events fare differently with each key`;
      if (!distinct.some((each) => each.environment === later.environment && treatEventsAlike(each, later)))
        distinct.push(later);
    }
  }
}

/** Entries that are meant for different environments are expected to differ. */
function canBeLiveTogether(a: HttpProducer, b: HttpProducer): boolean {
  return !a.environment || !b.environment || a.environment.toLowerCase() === b.environment.toLowerCase();
}

/** `schemasKey` also covers `errorEvents`, which decide whether an event is checked at all. */
function treatEventsAlike(a: HttpProducer, b: HttpProducer): boolean {
  return a.schemasKey === b.schemasKey && areAlike(a, b);
}
