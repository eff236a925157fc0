/** Warns of HTTP producers whose callers would be turned away, or treated differently by the key that they use. */
import { areAlike } from '../../access/find-producer.ts';
import { groupBy } from '../../work/group-by.ts';
import type { LoadedConfiguration } from './loaded-configuration.ts';

export function* producerWarnings({ access }: LoadedConfiguration): Generator<string> {
  const { all } = access.producers;
  for (const { source, principal, forbiddenTopic } of all)
    if (forbiddenTopic)
      yield `${source.location}: no ACL lets "${principal.name}" write to ${forbiddenTopic}, so each of its batches gets 403`;

  // Entries of one name that are meant for different environments are expected to differ.
  const byName = groupBy(all, ({ principal, environment }) => JSON.stringify([principal.name, environment]));
  for (const [first, ...others] of byName.values())
    for (const other of others)
      if (first && !areAlike(first, other))
        yield `${other.source.location}: "${other.principal.name}" has other topics, schemas or event fields than the entry of the same name at ${first.source.location}, so its events fare differently with each key`;
}
