import { CallerAccess } from '../../access/caller.ts';
import type { HttpProducer } from '../../access/http-producer.ts';
import { ProducerIndex } from '../../access/producer-index.ts';
import type { Rulebook } from '../../access/rulebook.ts';
import { ApiKeys } from '../../identity/api-keys.ts';
import { ibmPartitioner } from '../../kafka/records/partitioner.ts';
import type { PolicyResources } from '../../policy/policy.ts';
import { topicSpecOf } from '../../routing/topic-writer.ts';
import { mapInSlices } from '../../work/steps.ts';
import type { KafkaPlans } from '../snapshot/kafka-plans.ts';
import { refuseCopiesAmongErrors, refuseSharedErrorTopic } from './error-topics.ts';
import { buildHttpProducer } from './http-producer.ts';
import type { Placement } from './placement.ts';
import { tunerOf } from './producer-cluster.ts';

interface ProducerContext {
  readonly rulebook: Rulebook;
  readonly resources: PolicyResources;
  readonly plans: KafkaPlans;
}

/** Builds the HTTP producers and the index of their API keys, and plans the topics that they write to. */
export async function buildProducers(
  placements: readonly Placement[],
  { rulebook, resources, plans }: ProducerContext,
): Promise<{ producers: ProducerIndex; apiKeys: ApiKeys<HttpProducer> }> {
  const apiKeys = new ApiKeys<HttpProducer>();
  const entryCounts = new Map<string, number>();
  const all = await mapInSlices(placements, ({ entry, virtualCluster }) => {
    const partitioner = entry.compatibility === 'ibm' ? ibmPartitioner(entry.partitions) : undefined;
    const caller = new CallerAccess(rulebook, entry.name, virtualCluster, {
      tune: tunerOf(entry),
      partitioner,
    });
    const entryNumber = (entryCounts.get(entry.name) ?? 0) + 1;
    entryCounts.set(entry.name, entryNumber);
    const producer = buildHttpProducer(entry, entryNumber, caller, resources);
    for (const { kafka } of caller.view.routing.leaves) plans.share(kafka);
    for (const [topic, physical] of producer.physicalTopics) {
      if (rulebook.declared.ownTopicNames.includes(physical.name))
        entry.place.fail(`${topic} is the gateway's own topic`);
      plans.addTopic(physical.leaf.kafka, topicSpecOf(physical, { partitions: producer.partitions }));
    }
    const holder = apiKeys.add(entry.id, producer);
    if (holder) entry.place.at('id').fail(`"${holder.principal.name}" has the same key`);
    return producer;
  });

  const producers = new ProducerIndex(all);
  for (const [index, { physicalTopics, errorTopics, copyTopics }] of all.entries()) {
    const { place } = (placements[index] as Placement).entry;
    for (const [topic, physical] of physicalTopics) {
      if (errorTopics.includes(topic)) refuseSharedErrorTopic(place.at('errorTopic'), physical, producers);
      if (copyTopics.includes(topic)) refuseCopiesAmongErrors(place, physical, producers);
    }
  }
  return { producers, apiKeys };
}
