/**
 * Transactions across clusters. Each transaction must stay on one cluster.
 *
 * A transactional id is registered on every cluster with the same epoch, so that each cluster fences an old producer by
 * itself. The client holds the first cluster's producer id, and the gateway looks up the ids on the other clusters. The
 * gateway stores nothing: it asks the clusters which of them has the open transaction.
 */

import { ErrorCode } from '../../kafka/error-codes.ts';
import type { ApiName, ResponseBody } from '../../kafka/protocol/api.ts';
import { Coordinator } from '../../kafka/protocol/constants.ts';
import { Request, type Response } from '../../kafka/protocol/message.ts';
import { errorCodesIn, type Problem, refuse } from '../../kafka/protocol/refusal.ts';
import {
  newProducerId,
  producerKeyOf,
  withProducerId,
  withStreamProducerId,
} from '../../kafka/records/producer-identity.ts';
import type { Leaf } from '../../routing/graph.ts';
import { type TopicData, withBatches } from '../requests/partial-produce.ts';
import type { Fork } from './fork.ts';
import { commitAt } from './groups.ts';
import { sendByTopic } from './topics.ts';

const SPANS_ROUTES = {
  code: ErrorCode.POLICY_VIOLATION,
  message: 'a transaction cannot span routes that lead to different clusters',
};
const NO_PRODUCER = { producerId: -1n, producerEpoch: -1 };

type State = ResponseBody<'DescribeTransactions'>['transactionStates'][number];

export class Transactions {
  /** Caches the looked-up producer id of the last transactional producer that wrote on this connection. */
  #lastProducer: { readonly key: string; readonly producerId: bigint } | undefined;

  constructor(private readonly fork: Fork) {}

  async begin(request: Request<'InitProducerId'>): Promise<Response<'InitProducerId'>> {
    const { transactionalId: id } = request.body;
    if (id === null) return request.answer({ producerId: newProducerId(), producerEpoch: 0 });

    const answers = new Map<Leaf, Response<'InitProducerId'>>();
    for (let behind = this.fork.clusters; behind.length > 0; ) {
      for (const leaf of behind) {
        const answer = await this.#send(leaf, id, answers.size === 0 ? request : request.with(NO_PRODUCER));
        if (answer.body.errorCode) return answer;
        answers.set(leaf, answer);
      }
      const epochOf = (leaf: Leaf): number => answers.get(leaf)?.body.producerEpoch ?? 0;
      const newest = Math.max(...this.fork.clusters.map(epochOf));
      behind = this.fork.clusters.filter((leaf) => epochOf(leaf) < newest);
    }
    return answers.get(this.fork.home) as Response<'InitProducerId'>;
  }

  async addPartitions(request: Request<'AddPartitionsToTxn'>): Promise<Response<'AddPartitionsToTxn'>> {
    const {
      v3AndBelowTransactionalId: id,
      v3AndBelowProducerId: own,
      v3AndBelowTopics: topics,
    } = request.body;
    const place = await this.#placeOf(id, own, topics);
    if ('code' in place) return refuse(request, place);
    return sendByTopic(request, this.fork, (leaf, part) =>
      this.#send(leaf, id, part.with({ v3AndBelowProducerId: place.producerId })),
    );
  }

  /**
   * The client's AddOffsetsToTxn names no topic, so its cluster is unknown and the request is not passed on. The
   * gateway sends its own AddOffsetsToTxn here, where the topics show the cluster.
   */
  async commitOffsets(request: Request<'TxnOffsetCommit'>): Promise<Response<'TxnOffsetCommit'>> {
    const { transactionalId, groupId, producerId: own, producerEpoch, topics } = request.body;
    const place = await this.#placeOf(transactionalId, own, topics);
    if ('code' in place) return refuse(request, place);
    const { cluster, producerId } = place;
    const added = await this.#send(
      cluster,
      transactionalId,
      new Request('AddOffsetsToTxn', 1, { transactionalId, groupId, producerId, producerEpoch }),
    );
    if (added.body.errorCode) return refuse(request, { code: added.body.errorCode });
    return sendByTopic(request, this.fork, (leaf, part) =>
      commitAt(leaf, part.with({ producerId }), this.fork),
    );
  }

  /**
   * Ends the transaction on the cluster where it is open. If it is open nowhere and the producer has not been fenced,
   * the request is a repeat or the transaction was empty, and the request succeeds.
   */
  async end(request: Request<'EndTxn'>): Promise<Response<'EndTxn'>> {
    const { transactionalId: id, producerEpoch } = request.body;
    const states = await this.#statesOf(id);
    if ('code' in states) return refuse(request, states);
    const all = [...states];
    const [cluster, state] =
      all.find(([, each]) => each.producerEpoch > producerEpoch) ??
      all.find(([, each]) => isOpen(each)) ??
      [];
    if (!cluster || !state) return request.answer({});
    return this.#send(
      cluster,
      id,
      cluster === this.fork.home ? request : request.with({ producerId: state.producerId }),
    );
  }

  /** Writes to one leaf. `request` must hold only that leaf's topics. */
  async produce(leaf: Leaf, request: Request<'Produce'>): Promise<Response<'Produce'>> {
    const { fork } = this;
    const { transactionalId: id, topicData } = request.body;
    const cluster = fork.clusterOf(leaf);
    const send = (change?: (batch: Buffer | null) => Buffer | null): Promise<Response<'Produce'>> => {
      const changed =
        change && topicData.map((topic) => withBatches(topic, ({ records }) => change(records)));
      return fork.send(
        leaf,
        changed ? request.with({ topicData: changed }) : request,
        ErrorCode.NOT_LEADER_OR_FOLLOWER,
      );
    };
    // Two routes to one cluster can give a partition two names. The client numbers its batches separately for each
    // name, so the second route writes as another producer.
    if (id === null)
      return cluster === leaf ? send() : send((batch) => withStreamProducerId(batch, leaf.path.join()));

    if (!(await this.#isOpenFor(leaf, id, topicData)))
      return refuse(request, { code: ErrorCode.INVALID_TXN_STATE });
    if (cluster === fork.home) return send();
    const producerId = await this.#producerIdOn(cluster, id, topicData[0]?.partitionData[0]?.records);
    return producerId === undefined
      ? refuse(request, { code: ErrorCode.NOT_ENOUGH_REPLICAS })
      : send((batch) => withProducerId(batch, producerId));
  }

  /**
   * Whether the transaction is open on this leaf for every partition of a spliced topic that is being written. A
   * cut-over can move a topic in the middle of a transaction, and not every broker notices.
   */
  async #isOpenFor(leaf: Leaf, id: string, topics: readonly TopicData[]): Promise<boolean> {
    const spliced = topics.filter(({ name }) => this.fork.isSpliced(name));
    if (spliced.length === 0) return true;
    const state = await this.#stateOn(leaf, id);
    const added = (name: string): number[] =>
      (isOpen(state) && state.topics.find(({ topic }) => topic === name)?.partitions) || [];
    return spliced.every(({ name, partitionData }) =>
      partitionData.every(({ index }) => added(name).includes(index)),
    );
  }

  async #producerIdOn(
    cluster: Leaf,
    id: string,
    batch: Buffer | null | undefined,
  ): Promise<bigint | undefined> {
    const key = JSON.stringify([cluster.path, id, batch && producerKeyOf(batch)]);
    if (this.#lastProducer?.key !== key) {
      const state = await this.#stateOn(cluster, id);
      this.#lastProducer = state.errorCode ? undefined : { key, producerId: state.producerId };
    }
    return this.#lastProducer?.producerId;
  }

  /** The one cluster that all of a transaction is on, with the producer's id there. */
  async #placeOf(
    id: string,
    own: bigint,
    topics: readonly { name: string }[],
  ): Promise<{ cluster: Leaf; producerId: bigint } | Problem> {
    const { fork } = this;
    const states = await this.#statesOf(id);
    if ('code' in states) return states;
    const locations = topics.flatMap(({ name }) => fork.locate(name) ?? []);
    const wanted = locations.map(({ leaf }) => fork.clusterOf(leaf));
    const [cluster = fork.home, ...others] = new Set([
      ...wanted,
      ...fork.clusters.filter((each) => isOpen(states.get(each))),
    ]);
    const isSecondName = locations.some(({ leaf, name }) =>
      fork.leaves
        .slice(0, fork.leaves.indexOf(leaf))
        .some(
          (other) => fork.clusterOf(other) === cluster && fork.locate(other.nameOf(name))?.leaf === other,
        ),
    );
    if (others.length > 0 || isSecondName) {
      const reason = isSecondName
        ? 'a transaction has to use the first route that leads to its topic'
        : SPANS_ROUTES.message;
      // The responses have no room for a message.
      fork.session.log.warn({ principal: fork.session.principal.name, reason }, 'a request was refused');
      return SPANS_ROUTES;
    }
    const producerId = cluster === fork.home ? own : states.get(cluster)?.producerId;
    return producerId === undefined
      ? { code: ErrorCode.INVALID_PRODUCER_ID_MAPPING }
      : { cluster, producerId };
  }

  /**
   * The transaction's state on each cluster. Every cluster must answer, or a part of the transaction could be
   * overlooked.
   */
  async #statesOf(id: string): Promise<Map<Leaf, State> | Problem> {
    const states = await Promise.all(
      this.fork.clusters.map(async (leaf) => [leaf, await this.#stateOn(leaf, id)] as const),
    );
    const code = errorCodesIn(states.map(([, state]) => state)).find(
      (each) => each !== ErrorCode.TRANSACTIONAL_ID_NOT_FOUND,
    );
    return code ? { code } : new Map(states.filter(([, { errorCode }]) => !errorCode));
  }

  async #stateOn(leaf: Leaf, id: string): Promise<State> {
    return (await this.#send(leaf, id, new Request('DescribeTransactions', 0, { transactionalIds: [id] })))
      .body.transactionStates[0] as State;
  }

  #send<Name extends ApiName>(leaf: Leaf, id: string, request: Request<Name>): Promise<Response<Name>> {
    return this.fork.sendToCoordinator(leaf, [Coordinator.TRANSACTION, id], request);
  }
}

function isOpen(state: State | undefined): boolean {
  return state?.transactionState === 'Ongoing';
}
