import type { CallerAccess } from '../../access/caller.ts';
import type { HttpProducer } from '../../access/http-producer.ts';
import { producerEnvironment, type Settings } from '../../config/settings.ts';
import { KafkaPlans } from '../../config/snapshot/kafka-plans.ts';
import type { Snapshot } from '../../config/snapshot/snapshot.ts';
import type { DeliveryFailures } from '../../kafka/producer/delivery.ts';
import { type Claim, type ProducerPlan, ProducerPool } from '../../kafka/producer/pool.ts';
import type { OutgoingRecord } from '../../kafka/records/record.ts';
import { includeCopyTopic, type TopicWriter, topicSpecOf, writerFor } from '../../routing/topic-writer.ts';
import { WriteLeases } from '../../routing/write-leases.ts';
import type { Log } from '../../telemetry/log.ts';
import { Metrics } from '../../telemetry/metrics.ts';
import { RecoveryError } from '../recovery-error.ts';
import { ledgerTopicFor } from './ledger.ts';

export interface LatestSnapshot {
  snapshot(): Snapshot;
  /** Once this resolves, `snapshot` has every resource that has been applied up to now. */
  catchUp(): Promise<unknown>;
}

/**
 * Writes a replay's events and its ledger. The writer has its own Kafka producers, so live events never queue behind a
 * replay.
 */
export class ReplayWriter {
  readonly #writer: TopicWriter;

  static async open(
    producer: HttpProducer,
    errorTopics: readonly string[],
    environment: LatestSnapshot & { readonly settings: Settings; readonly log: Log },
  ): Promise<ReplayWriter> {
    const { settings, log, snapshot, catchUp } = environment;
    const plans = plansFor(producer, errorTopics, snapshot());
    const leases = new WriteLeases({ catchUp, spliceNamed: (name) => snapshot().routers.splices.get(name) });
    const claim = await new ProducerPool(producerEnvironment(settings, log, new Metrics())).claim(plans);
    const writer = new ReplayWriter(producer.caller, claim, leases);
    await writer.#writer.whenDescribed(
      [...eventTopicsOf(producer), ...errorTopics.map((topic) => ledgerTopicFor(topic).name)],
      performance.now() + settings.DELIVERY_TIMEOUT_MS,
    );
    return writer;
  }

  private constructor(
    private readonly caller: CallerAccess,
    private readonly claim: Claim,
    leases: WriteLeases,
  ) {
    this.#writer = writerFor(caller, claim, leases);
  }

  /**
   * Await this before sending events. A Kafka client's record can have copies in topics that `open` could not foresee.
   */
  prepare(topics: readonly string[], deadline: number): Promise<void> {
    for (const topic of topics) includeCopyTopic(topic, this.caller, this.claim);
    return this.#writer.whenDescribed(topics, deadline);
  }

  send(records: readonly OutgoingRecord[], deadline: number): Promise<DeliveryFailures> {
    return this.#writer.send(records, deadline);
  }

  close(): void {
    this.claim.release();
  }
}

function eventTopicsOf({ chains, copyTopics }: HttpProducer): string[] {
  return [...chains.keys(), ...copyTopics];
}

/** Plans the Kafka producers that a replay needs: one for each cluster that holds a target topic or a ledger. */
function plansFor(
  producer: HttpProducer,
  errorTopics: readonly string[],
  snapshot: Snapshot,
): ProducerPlan[] {
  const { caller, partitions } = producer;
  const eventTopics = eventTopicsOf(producer);
  const topics = [...eventTopics.map((name) => ({ name, partitions })), ...errorTopics.map(ledgerTopicFor)];
  const plans = new KafkaPlans();
  for (const { kafka } of caller.view.routing.leaves) plans.share(kafka);
  // A `copy` policy can write to any cluster.
  if (caller.reachesOtherViews) for (const { spec } of snapshot.kafka) plans.share(spec);
  for (const { name, ...wanted } of topics) {
    const physical = caller.resolve(name);
    if (!physical) throw new RecoveryError(`no route has a place for ${name}`);
    // The ledger is the gateway's own, and is never concentrated.
    plans.addTopic(
      physical.leaf.kafka,
      topicSpecOf(eventTopics.includes(name) ? physical : { ...physical, rule: undefined }, wanted),
    );
  }
  return plans.all;
}
