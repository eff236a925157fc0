import { CompactedTopic } from '../../kafka/compacted-topic.ts';
import { areInterchangeable } from '../../kafka/producer/pool.ts';
import { Producer, type ProducerEnvironment, type ProducerSpec } from '../../kafka/producer/producer.ts';
import { ConfigError } from '../config-error.ts';
import { DEFAULT_STATE_TOPIC, type Settings } from '../settings.ts';
import { type DeclarationOptions, readDeclarations } from '../snapshot/declarations.ts';
import type { ConfigFiles } from '../sources/source.ts';

/** Opens the gateway's own topics, for state and audit, on the cluster that the files name for them. */
export class OwnTopics {
  /** The state topic. Undefined for as long as the configuration needs none. */
  state: CompactedTopic | undefined;
  /** The producer that writes to AUDIT_TOPIC. */
  auditProducer: Producer | undefined;
  #kafka: ProducerSpec | undefined;

  constructor(
    private readonly settings: Settings,
    private readonly options: DeclarationOptions,
    private readonly environment: ProducerEnvironment,
  ) {}

  /** Adds the applied resources to the files. Throws a KafkaError only if the state topic has never been read. */
  async withAppliedResources(files: ConfigFiles): Promise<ConfigFiles> {
    const { ADMIN_API_KEY, TOKEN_SECRET, STATE_TOPIC, STATE_CLUSTER, AUDIT_TOPIC } = this.settings;
    const { resources, clusters, defaultCluster } = await readDeclarations(
      { ...files, applied: undefined, unusable: undefined },
      this.options,
      () => {},
    );
    // Super users change ACLs through Kafka's own calls, with no admin API.
    const hasSuperUsers = resources
      .of('VirtualCluster')
      .some(({ spec }) => spec.at('superUsers', 0).value !== undefined);
    const keepsTopics =
      resources.of('ConcentrationRule').length > 0 ||
      resources.of('Router').some(({ spec }) => spec.at('type').value === 'splice');
    const needsState =
      Boolean(this.state ?? ADMIN_API_KEY ?? TOKEN_SECRET ?? STATE_TOPIC) || hasSuperUsers || keepsTopics;
    if (!needsState && !AUDIT_TOPIC) return files;

    const kafka = STATE_CLUSTER === undefined ? defaultCluster : clusters.get(STATE_CLUSTER);
    if (!kafka)
      throw new ConfigError(
        `STATE_CLUSTER must name the Cluster for the gateway's own topics (declared in files: ${[...clusters.keys()].join(', ') || 'none'})`,
      );
    const hasMoved = !this.#kafka || !areInterchangeable(this.#kafka, kafka);
    if (needsState && (hasMoved || !this.state)) await this.#openState(kafka);
    if (AUDIT_TOPIC && hasMoved) {
      this.auditProducer?.close();
      this.auditProducer = await Producer.start(kafka, [{ name: AUDIT_TOPIC }], this.environment);
    }
    this.#kafka = kafka;
    return { ...files, applied: this.state?.entries };
  }

  /** Opens the state topic on a cluster. The topic that was open before stays in use unless the new one can be read. */
  async #openState(kafka: ProducerSpec): Promise<void> {
    const state = new CompactedTopic(
      kafka,
      this.settings.STATE_TOPIC ?? DEFAULT_STATE_TOPIC,
      this.environment,
    );
    await state.catchUp().catch((error) => {
      state.close();
      throw error;
    });
    this.state?.close();
    this.state = state;
  }
}
