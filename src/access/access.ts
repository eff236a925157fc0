/**
 * `access/` answers one question for HTTP, the Kafka listeners, replay and `explain`: for this caller and this name, which
 * physical topic is meant, which rights does the caller have, and which schemas and policies bind its records?
 *
 * The name is resolved first, and everything else is looked up by the cluster and the name that it led to. That is why
 * no prefix, alias or router is a way round a topic's rules. `config/` builds all of this, and decides none of it.
 */
import type { Login } from '../identity/realm.ts';
import { memoByObject } from '../work/memo.ts';
import { CallerAccess, type CallerDetails } from './caller.ts';
import { copyTargetsOf } from './copy-rules.ts';
import { FORBID, type HttpProducer } from './http-producer.ts';
import type { ApiKeyLogin, ListenerRealm } from './listener-realm.ts';
import { Population } from './population.ts';
import type { ProducerIndex } from './producer-index.ts';
import type { Rulebook } from './rulebook.ts';
import { type ProduceRules, produceRulesOf } from './topic-rules.ts';
import type { RoutedVirtualCluster } from './virtual-cluster.ts';

/** What a Kafka client may do once it has logged in. */
export interface ClientAccess {
  readonly caller: CallerAccess;
  /** The producer whose API key the client logged in with. */
  readonly apiKeyOf: HttpProducer | undefined;
  /** True if this stands for an HTTP producer, which `explain` asks about in the same way as about a Kafka client. */
  readonly isOverHttp?: boolean;
  /**
   * Gives undefined if the topic has no rules, so that its batches need not be opened. Every answer is cached, so ask
   * only about topics that exist.
   */
  produceRulesOf(topic: string): ProduceRules | undefined;
}

export class Access {
  readonly population: Population;
  readonly copyTargetsOf = memoByObject((caller: CallerAccess) => copyTargetsOf(caller, this.producers));

  constructor(
    readonly rulebook: Rulebook,
    readonly producers: ProducerIndex,
    /** Who may log in, with one entry for each listener. */
    readonly realms: readonly ListenerRealm[],
  ) {
    this.population = new Population(producers.all, realms, rulebook.copyDestinations);
  }

  /** The virtual cluster that a login on this listener lands in. */
  virtualClusterOf(login: Login, realm: ListenerRealm): RoutedVirtualCluster {
    return this.rulebook.declared.virtualClusters.get(realm.virtualClusterOf(login)) as RoutedVirtualCluster;
  }

  clientOf(
    login: Login | ApiKeyLogin,
    virtualCluster: RoutedVirtualCluster,
    details: Pick<CallerDetails, 'certificate' | 'clientId'> = {},
  ): ClientAccess {
    const apiKeyOf = 'producer' in login ? login.producer : undefined;
    const apiKey = apiKeyOf && { topics: topicsOfKey(apiKeyOf, virtualCluster), producer: apiKeyOf.caller };
    const caller = new CallerAccess(this.rulebook, login.name, virtualCluster, { ...details, apiKey });
    const known = new Map<string, ProduceRules | undefined>();
    return {
      caller,
      apiKeyOf,
      produceRulesOf: (topic) => {
        if (!known.has(topic)) known.set(topic, produceRulesOf(topic, caller, this.producers, apiKeyOf));
        return known.get(topic);
      },
    };
  }

  /** Says why the sender's rejected records must not be written to the topic of this name. Undefined if they may. */
  whyNoErrorRecordsIn(name: string, sender: CallerAccess): string | undefined {
    const { caller, topic } = sender.follow(name);
    const { physical } = caller.policiesOn(topic);
    const [writer] = physical
      ? this.producers.withEventsIn(physical, this.rulebook.declared.identities.areSame)
      : [];
    return writer
      ? `it takes valid events of "${writer.producer.principal.name}"`
      : caller.whyClosed(topic, 'describe');
  }
}

/**
 * The topics that a producer's API key may write to. On a listener of another virtual cluster, the topics that the
 * producer's own ACLs forbid are left out, so that the listener is no way round those ACLs.
 */
function topicsOfKey(
  { successTopics, chains, caller }: HttpProducer,
  { name }: RoutedVirtualCluster,
): readonly string[] {
  return name === caller.virtualCluster.name
    ? successTopics
    : successTopics.filter((topic) => chains.get(topic) !== FORBID);
}
