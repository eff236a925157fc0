/** Judges one record: first by its producer's schemas, and then by the policies of each topic that it is meant for. */
import type { Access } from '../access/access.ts';
import type { CopyTarget } from '../access/copy-rules.ts';
import { FORBID, type HttpProducer, isErrorEvent } from '../access/http-producer.ts';
import type { ProduceRules } from '../access/topic-rules.ts';
import type { Header, OutgoingRecord, StoredRecord } from '../kafka/records/record.ts';
import { type Finding, PASSED, type Policy, type Ruling, runChain } from '../policy/engine.ts';
import type { PolicyContext, PolicyRecord } from '../policy/policy.ts';
import { qualify } from '../policy/qualified-name.ts';
import { TOMBSTONE } from '../policy/types/validate.ts';
import { allOf, andThen, type Eventually } from '../validation/eventually.ts';
import { type Failure, failure, isUnknownEvent } from '../validation/failure.ts';
import { utf8BytesOf } from '../validation/json/encoding.ts';
import { Payload } from '../validation/json/payload.ts';
import { accepted, type JudgedRecord, type Rejection, rejected, rejectionOf } from './judged-record.ts';

const NONE = [] as const;

export interface EventOptions {
  readonly access: Pick<Access, 'copyTargetsOf'>;
  readonly maxDepth: number;
  /** The request's headers that the producer forwards. */
  readonly headers?: readonly Header[];
}

export type RecordRules = Pick<ProduceRules, 'distinctSchemas' | 'chain' | 'allowsTombstones'> & {
  /** Absent for a record that is itself a copy, because a copy is not copied again. */
  readonly copyTargetOf?: (name: string) => CopyTarget;
};

/** A record as it came, with all that its verdict needs once the policies have run. */
interface Judging extends Pick<RecordRules, 'allowsTombstones' | 'copyTargetOf'> {
  readonly record: PolicyRecord;
  readonly producer: HttpProducer | undefined;
  readonly clientId: string;
  /** A Kafka client's own name for its topic, which may not be the producer's. */
  readonly clientsTopic?: string;
}

/** A record's pass through one topic's policies. */
interface Visit {
  readonly topic: string;
  /** The record, with the headers as the policies left them. */
  readonly record: PolicyRecord;
  readonly ruling: Ruling;
}

/**
 * Judges an event that came over HTTP. The producer's settings decide the event's key and topics.
 *
 * If a policy routes the event, the event keeps its headers and meets the policies of its new topics too, but is not
 * routed again. A rejection anywhere keeps the event out of every topic.
 */
export function judgeEvent(
  value: Payload,
  producer: HttpProducer,
  { access, maxDepth, headers = NONE }: EventOptions,
): Eventually<JudgedRecord> {
  const { successTopics } = producer;
  const key = producer.keyField.textIn(value);
  const event = {
    key: key === undefined ? null : Payload.unparsed(utf8BytesOf(key), maxDepth),
    value,
    headers,
  };

  const { rejection } = producer.checkSchemas(event, contextOf(successTopics[0] as string, producer));
  if (rejection) return rejected(event, producer, rejectionOf(rejection, successTopics));
  if (producer.hasPolicies) return judgeByPolicies(event, producer, access.copyTargetsOf(producer.caller));
  // With one topic, as is usual, this spares each event a closure and a list with room to grow.
  const writes =
    successTopics.length === 1
      ? [toWrite(successTopics[0] as string, event)]
      : writesTo(successTopics, event);
  return accepted(event, producer, writes, NONE);
}

function contextOf(topic: string, { principal }: HttpProducer): PolicyContext {
  return { topic, principal, clientId: principal.name };
}

function judgeByPolicies(
  event: PolicyRecord,
  producer: HttpProducer,
  copyTargetOf: RecordRules['copyTargetOf'],
): Eventually<JudgedRecord> {
  const judging = {
    record: event,
    producer,
    clientId: producer.principal.name,
    allowsTombstones: false,
    copyTargetOf,
  };
  // A plugin may route to a topic that it did not declare. Such a topic has not been checked against the ACLs, so it is
  // forbidden.
  const visitEach = (topics: readonly string[], record: PolicyRecord): Eventually<readonly Visit[]> =>
    allOf(
      topics.map((topic) =>
        visit(topic, producer.chains.get(topic) ?? FORBID, record, contextOf(topic, producer)),
      ),
    );
  return andThen(visitEach(producer.successTopics, event), (first) => {
    const routed = first.some(({ ruling }) => ruling.rejection)
      ? undefined
      : first.find(({ ruling }) => ruling.route);
    return routed?.ruling.route
      ? andThen(visitEach(routed.ruling.route, routed.record), (last) =>
          verdictFromVisits(judging, last, first),
        )
      : verdictFromVisits(judging, first);
  });
}

/**
 * Judges a record whose key and topic a Kafka client chose. If several producers share the topic, the record must meet
 * the schemas of one.
 */
export function judgeRecord(
  record: PolicyRecord,
  rules: RecordRules,
  context: PolicyContext,
): Eventually<JudgedRecord> {
  let nearest: { producer: HttpProducer; rejection: Rejection } | undefined;
  for (const { producer, topic } of rules.distinctSchemas) {
    const finding =
      record.value || rules.allowsTombstones
        ? producer.checkSchemas(record, context).rejection
        : { policy: producer.principal.name, failure: TOMBSTONE };
    if (!finding) return judgeOnTopic(record, producer, topic, rules, context);
    if (!nearest || isUnknownEvent(nearest.rejection.failure))
      nearest = { producer, rejection: rejectionOf(finding, [topic]) };
  }
  if (nearest) return rejected(record, nearest.producer, nearest.rejection);
  return judgeOnTopic(record, undefined, context.topic, rules, context);
}

function judgeOnTopic(
  record: PolicyRecord,
  producer: HttpProducer | undefined,
  topic: string,
  rules: RecordRules,
  context: PolicyContext,
): Eventually<JudgedRecord> {
  const changed = { key: record.key, value: record.value, headers: record.headers };
  const ruling = runChain(rules.chain, changed, context);
  // Nearly every record simply passes, and is spared the lists that `verdictFromVisits` makes.
  if (ruling === PASSED) return accepted(record, producer, [toWrite(topic, changed)], NONE);
  const { allowsTombstones, copyTargetOf } = rules;
  const judging = {
    record,
    producer,
    clientId: context.clientId,
    clientsTopic: context.topic,
    allowsTombstones,
    copyTargetOf,
  };
  return verdictOnTopic(judging, topic, changed, ruling);
}

function verdictOnTopic(
  judging: Judging,
  topic: string,
  record: PolicyRecord,
  due: Eventually<Ruling>,
): Eventually<JudgedRecord> {
  return andThen(due, (ruling) => verdictFromVisits(judging, [{ topic, record, ruling }]));
}

export function toPolicyRecord(
  { key, value, headers }: Pick<StoredRecord, 'key' | 'value' | 'headers'>,
  maxDepth: number,
): PolicyRecord {
  return {
    key: key && Payload.unparsed(key, maxDepth),
    value: value && Payload.unparsed(value, maxDepth),
    headers,
  };
}

function visit(
  topic: string,
  chain: readonly Policy[],
  { key, value, headers }: PolicyRecord,
  context: PolicyContext,
): Eventually<Visit> {
  const record = { key, value, headers };
  const ruling = runChain(chain, record, context);
  return ruling instanceof Promise
    ? ruling.then((late) => ({ topic, record, ruling: late }))
    : { topic, record, ruling };
}

/**
 * Turns a record's visits into its verdict, once any copies have been judged too. `visits` are for the topics that the
 * record ends up in, and `earlier` for the topics that a route took it away from.
 */
function verdictFromVisits(
  judging: Judging,
  visits: readonly Visit[],
  earlier: readonly Visit[] = NONE,
): Eventually<JudgedRecord> {
  const { record, producer } = judging;
  const topicsOf = (): string[] => visits.map(({ topic }) => topic);
  const rejection = visits.find(isRejected)?.ruling.rejection;
  if (rejection) return rejected(record, producer, rejectionOf(rejection, topicsOf()));

  const writes = visits.map((each) => toWrite(each.topic, each.record));
  if (!visits.some(hasFlagsOrCopies) && !earlier.some(hasFlagsOrCopies))
    return accepted(record, producer, writes, NONE);
  const all = [...earlier, ...visits];
  return andThen(visitCopies(judging, all, topicsOf()), (copies) => {
    const refusal = copies.find(isRejected)?.ruling.rejection;
    if (refusal) return rejected(record, producer, rejectionOf(refusal, topicsOf()));
    const copyWrites = copies.map((each) => toWrite(each.topic, each.record));
    return accepted(record, producer, writes, distinctFlags([...all, ...copies]), copyWrites);
  });
}

/**
 * Judges one copy for each topic that the policies copy the record to, unless the record is going to that topic
 * already.
 */
function visitCopies(
  judging: Judging,
  visits: readonly Visit[],
  topics: readonly string[],
): Eventually<readonly Visit[]> {
  const taken = judging.clientsTopic === undefined ? [...topics] : [judging.clientsTopic];
  const copies: Eventually<Visit>[] = [];
  for (const { record, ruling } of visits) {
    for (const name of ruling.copies ?? NONE) {
      const target = judging.copyTargetOf?.(name);
      if (!target || taken.some(target.isAlsoCalled)) continue;
      taken.push(name);
      copies.push(visitCopy(judging, name, target, record));
    }
  }
  return allOf(copies);
}

/** A copy meets its topic's schemas and policies, as if the caller had written it there. */
function visitCopy(
  { record: original, clientId, allowsTombstones }: Judging,
  name: string,
  target: CopyTarget,
  record: PolicyRecord,
): Eventually<Visit> {
  const { topic, principal, rules, virtualCluster } = target;
  if (!target.mayBeWrittenBy(clientId)) {
    const rejection = {
      policy: 'acl',
      failure: failure('forbidden', `would be copied to ${name}, which its sender may not write to`),
    };
    return { topic: name, record, ruling: { flags: NONE, rejection } };
  }
  if (!rules) return { topic: name, record, ruling: PASSED };

  const headers = record.headers.filter(
    (header) => !(rules.isGatewayHeader(header.key) && original.headers.includes(header)),
  );
  const copy = { key: record.key, value: record.value, headers };
  const { distinctSchemas, chain } = rules;
  const inCallersNames = ({ policy, failure: problem, errorTopic }: Finding): Finding => ({
    policy,
    failure: aboutCopy(problem, name),
    errorTopic: errorTopic && qualify(errorTopic, virtualCluster),
  });
  return andThen(
    judgeRecord(copy, { distinctSchemas, chain, allowsTombstones }, { topic, principal, clientId }),
    ({ writes, flags, rejection }) => ({
      topic: name,
      record: { ...copy, headers: writes[0]?.headers ?? headers },
      ruling: { flags: flags.map(inCallersNames), rejection: rejection && inCallersNames(rejection) },
    }),
  );
}

/**
 * Rewords a copy's failure to name the copy's topic. Otherwise the sender would look for the cause in its own topic's
 * rules.
 */
function aboutCopy(problem: Failure, topic: string): Failure {
  const errors = problem.errors.map((error) => ({
    ...error,
    notification: `${error.notification}, for its copy in ${topic}`,
  }));
  // The sender sees success for its own `errorEvents`, and not for those of another producer.
  const summary = isErrorEvent(problem) ? `is kept out of ${topic}` : problem.summary;
  return { ...problem, summary, errors };
}

function isRejected({ ruling }: Visit): boolean {
  return ruling.rejection !== undefined;
}

function hasFlagsOrCopies({ ruling }: Visit): boolean {
  return ruling.flags.length > 0 || ruling.copies !== undefined;
}

/** A policy that covers several of the record's topics, or several names of one, flags the record once. */
function distinctFlags(visits: readonly Visit[]): Finding[] {
  const flags = visits.flatMap(({ ruling }) => ruling.flags);
  return [...new Map(flags.map((flag) => [`${flag.policy} ${flag.errorTopic}`, flag])).values()];
}

function toWrite(topic: string, { key, value, headers }: PolicyRecord): OutgoingRecord {
  return { topic, key: key?.bytes ?? null, value: value?.bytes ?? null, headers };
}

function writesTo(topics: readonly string[], record: PolicyRecord): OutgoingRecord[] {
  return topics.map((topic) => toWrite(topic, record));
}
