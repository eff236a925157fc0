import type { Access } from '../access/access.ts';
import type { CopyTarget } from '../access/copy-rules.ts';
import { FORBID, type HttpProducer } from '../access/http-producer.ts';
import { isRouted } from '../access/virtual-cluster.ts';
import type { Principal } from '../identity/principal.ts';
import { judgeEvent, judgeRecord, toPolicyRecord } from '../intake/judge.ts';
import type { JudgedRecord } from '../intake/judged-record.ts';
import { originalHeadersOf, type StoredRejection } from '../kafka/records/error-record.ts';
import type { OutgoingRecord, StoredRecord } from '../kafka/records/record.ts';
import type { Policy } from '../policy/engine.ts';
import { qualify, splitQualified } from '../policy/qualified-name.ts';
import { andThen, type Eventually } from '../validation/eventually.ts';
import { failure } from '../validation/failure.ts';
import { Payload } from '../validation/json/payload.ts';

const TOPIC_GONE = failure('unknownTopic', "its topic is no longer one of the producer's");
const REJECT_AS_GONE: readonly Policy[] = [
  { name: 'replay', judge: () => ({ kind: 'reject', failure: TOPIC_GONE }), nested: [] },
];

/**
 * Returns a function that judges one of a producer's error records by today's rules. A record that came over HTTP is
 * judged as an HTTP event, and a record that came through a listener is judged as its Kafka client's record.
 */
export function judgeAgain(
  producer: HttpProducer,
  access: Access,
  maxDepth: number,
): (stored: StoredRecord, rejection: StoredRejection) => Eventually<JudgedRecord> {
  const clients = new Map<string, FormerClient>();

  return (stored, { client, topics: [topic = ''], hasRandomKey }) => {
    const headers = originalHeadersOf(stored);
    if (!client)
      return judgeEvent(Payload.unparsed(stored.value as Buffer, maxDepth), producer, {
        access,
        maxDepth,
        headers,
      });

    // A Kafka client's record keeps its topic, key and headers.
    const key = JSON.stringify([client.principal, client.virtualCluster, topic]);
    const former = clients.get(key) ?? findClient(client, topic, producer, access);
    clients.set(key, former);
    const judging = judgeRecord(
      toPolicyRecord({ key: hasRandomKey ? null : stored.key, value: stored.value, headers }, maxDepth),
      {
        distinctSchemas: [{ producer, topic }],
        chain: former.chain,
        allowsTombstones: false,
        copyTargetOf: former.copyTargetOf,
      },
      { topic: former.topic, principal: former.principal, clientId: client.id },
    );
    // A replay writes as the producer, so a copy's topic has to name the client's virtual cluster if that is another
    // one.
    const inFormerHome = (copy: OutgoingRecord): OutgoingRecord => {
      const { virtualCluster = former.guestIn, topic: own } = splitQualified(copy.topic);
      return { ...copy, topic: qualify(own, virtualCluster) };
    };
    return andThen(judging, (judged) => ({ ...judged, copies: judged.copies.map(inFormerHome) }));
  };
}

/**
 * The Kafka client that once sent a record. `topic` is the client's name for the record's topic, and `chain` has the
 * policies that bind the client there today.
 */
interface FormerClient {
  readonly principal: Principal;
  readonly topic: string;
  readonly chain: readonly Policy[];
  /** The name of the client's virtual cluster. Undefined if that is also the producer's virtual cluster. */
  readonly guestIn: string | undefined;
  readonly copyTargetOf: (name: string) => CopyTarget;
}

/**
 * Looks a record's client up in today's configuration. If the client's virtual cluster is gone, or no longer leads to
 * the topic, the client is judged in the producer's virtual cluster.
 */
function findClient(
  client: NonNullable<StoredRejection['client']>,
  topic: string,
  producer: HttpProducer,
  access: Access,
): FormerClient {
  const login = { name: client.principal };
  const physical = producer.physicalTopics.get(topic);
  const ofProducer = producer.chains.get(topic) ?? REJECT_AS_GONE;
  const home = access.rulebook.declared.virtualClusters.get(client.virtualCluster ?? '');
  const guest = home && isRouted(home) ? access.clientOf(login, home).caller : undefined;
  const [guestsName] = (physical && guest?.view.namesOf(physical)) ?? [];
  const caller = guest && guestsName ? guest : access.clientOf(login, producer.caller.virtualCluster).caller;
  const name = guestsName ?? topic;
  const isBarred = ofProducer === FORBID || ofProducer === REJECT_AS_GONE;
  return {
    principal: caller.principal,
    topic: name,
    chain: isBarred ? ofProducer : caller.policiesOn(name).produce,
    guestIn: caller === guest ? caller.virtualCluster.name : undefined,
    copyTargetOf: access.copyTargetsOf(caller),
  };
}
