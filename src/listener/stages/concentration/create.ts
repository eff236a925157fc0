import { ErrorCode } from '../../../kafka/error-codes.ts';
import { groupBy } from '../../../kafka/group-by.ts';
import type { ProducerSpec } from '../../../kafka/producer/producer.ts';
import type { Draft, RequestBody, ResponseBody } from '../../../kafka/protocol/api.ts';
import type { Problem } from '../../../kafka/protocol/refusal.ts';
import { tryCreating } from '../../../kafka/protocol/requests.ts';
import { type ConcentrationRule, type LogicalSpec, logicalTopicId } from '../../../routing/logical-topic.ts';
import type { View } from '../../../routing/view.ts';
import type { ListenerServices, Next } from '../../stage.ts';
import {
  CLEANUP,
  type Configs,
  cleanupPolicyOf,
  configsOf,
  describePhysical,
  type Needs,
  type PhysicalTopic,
  problemWithConfigs,
  provide,
  RETENTIONS,
} from './physical-topic.ts';
import { type Revision, reviseTopics } from './revisions.ts';

export const MAX_PARTITIONS = 10_000;
const EXISTS = { code: ErrorCode.TOPIC_ALREADY_EXISTS, message: 'the topic already exists' };

type Wanted = RequestBody<'CreateTopics'>['topics'][number];
type Result = Draft<ResponseBody<'CreateTopics'>['topics'][number]>;

export interface Creator extends Pick<ListenerServices, 'applier' | 'config' | 'log'> {
  readonly vCluster: string;
  readonly view: View;
  readonly send: Next;
}

interface Candidate extends Needs {
  readonly wanted: Wanted;
  readonly rule: ConcentrationRule;
  readonly physicalTopic: string;
  /** The settings that the client stated. `configs` has the broker's defaults too. */
  readonly given: Configs;
}

export function withDefaults(name: string, numPartitions = -1): Wanted {
  return { name, numPartitions, replicationFactor: -1, assignments: [], configs: [] };
}

/** Each has its prefix, and is logical already or matches a rule. Gives the results in their order. */
export async function createLogical(
  all: readonly Wanted[],
  isDryRun: boolean,
  creator: Creator,
): Promise<Result[]> {
  const { vCluster, view, send } = creator;
  const results = new Map<Wanted, Result>();
  const fail = (wanted: Wanted, { code, message }: Problem): [] => {
    results.set(wanted, { errorCode: code, errorMessage: message ?? null });
    return [];
  };

  const problem = await reviseTopics(creator, async (now) => {
    results.clear();
    const existing = now.of(view.routing.leaves[0]?.kafka as ProducerSpec)?.topics;
    const fresh = all.flatMap((wanted) =>
      existing?.has(wanted.name) || !view.ruleFor(wanted.name) ? fail(wanted, EXISTS) : wanted,
    );
    const checked = await checkWithBroker(fresh, send);
    const candidates = fresh.flatMap((wanted) => {
      const candidate = candidateOf(
        wanted,
        checked.get(wanted.name),
        view.ruleFor(wanted.name) as ConcentrationRule,
      );
      return 'code' in candidate ? fail(wanted, candidate) : candidate;
    });

    const revisions: Revision[] = [];
    for (const [physicalTopic, own] of groupBy(candidates, (each) => each.physicalTopic)) {
      let physical = await describePhysical(physicalTopic, send);
      const fitting = own.flatMap((each) => {
        const misfit = problemWithPhysical(each, physical);
        return misfit ? fail(each.wanted, misfit) : each;
      });
      const managed = fitting.filter(({ rule }) => rule.autoManaged);
      const lack = managed.length > 0 && !isDryRun ? await provide(physicalTopic, managed, send) : undefined;
      if (managed.length > 0) physical = await describePhysical(physicalTopic, send);

      for (const candidate of fitting) {
        const misfit = lack ?? problemWithPhysical(candidate, physical, !isDryRun);
        const name = view.namespace.unqualify(candidate.wanted.name) as string;
        const incarnation = (now.stored(vCluster, name)?.spec.incarnation ?? 0) + 1;
        const topicId = logicalTopicId(vCluster, name, incarnation);
        const described = {
          ...checked.get(candidate.wanted.name),
          topicId,
          numPartitions: candidate.partitions,
        };
        if (misfit) fail(candidate.wanted, misfit);
        else results.set(candidate.wanted, described);
        if (!misfit && physical && !isDryRun)
          revisions.push({ vCluster, name, spec: specOf(candidate, incarnation, topicId, physical) });
      }
    }
    return revisions;
  });
  if (problem) for (const wanted of all) fail(wanted, problem);
  return all.map((wanted) => ({ ...results.get(wanted), name: wanted.name }));
}

/** New partitions go round the physical ones, from a start that spreads small topics. */
export function placePartitions(
  topicId: string,
  first: number,
  count: number,
  physical: PhysicalTopic,
): number[] {
  const start = Buffer.from(topicId, 'base64url').readUInt32BE();
  return Array.from({ length: count - first }, (_, step) => (start + first + step) % physical.partitions);
}

export function ownSettings(given: Configs): Configs {
  return Object.fromEntries(Object.entries(given).filter(([setting]) => RETENTIONS.includes(setting)));
}

/** The broker judges the name and the settings, tells its defaults, and knows whether a real topic has that name. */
async function checkWithBroker(
  all: readonly Wanted[],
  send: Next,
): Promise<Map<string, ResponseBody<'CreateTopics'>['topics'][number]>> {
  const topics = all.map((each) => ({ ...each, numPartitions: Math.min(each.numPartitions, 1) }));
  const response = topics.length > 0 ? await send(tryCreating(topics)) : undefined;
  return new Map(response?.body.topics.map((each) => [each.name, each]));
}

function candidateOf(
  wanted: Wanted,
  checked: ResponseBody<'CreateTopics'>['topics'][number] | undefined,
  rule: ConcentrationRule,
): Candidate | Problem {
  if (!checked || checked.errorCode)
    return {
      code: checked?.errorCode ?? ErrorCode.UNKNOWN_SERVER_ERROR,
      message: checked?.errorMessage ?? undefined,
    };
  if (wanted.assignments.length > 0)
    return {
      code: ErrorCode.INVALID_REPLICA_ASSIGNMENT,
      message: 'a concentrated topic has the replicas of its physical topic',
    };
  const partitions = Math.max(wanted.numPartitions, checked.numPartitions);
  if (partitions > MAX_PARTITIONS)
    return {
      code: ErrorCode.INVALID_PARTITIONS,
      message: `a concentrated topic has at most ${MAX_PARTITIONS} partitions`,
    };

  const given = configsOf(wanted.configs);
  const cleanupPolicy = cleanupPolicyOf(given[CLEANUP]);
  const physicalTopic = cleanupPolicy && rule.physicalTopics[cleanupPolicy];
  if (!cleanupPolicy || !physicalTopic)
    return {
      code: ErrorCode.INVALID_CONFIG,
      message: `the ConcentrationRule "${rule.name}" has no physical topic for this ${CLEANUP}`,
    };
  return {
    wanted,
    rule,
    cleanupPolicy,
    physicalTopic,
    partitions,
    given,
    configs: configsOf(checked.configs),
  };
}

function problemWithPhysical(
  { wanted, rule, cleanupPolicy, given }: Candidate,
  physical: PhysicalTopic | undefined,
  mustExist = !rule.autoManaged,
): Problem | undefined {
  const owner = `the ConcentrationRule "${rule.name}"`;
  if (!physical && mustExist)
    return { code: ErrorCode.INVALID_CONFIG, message: `the physical topic of ${owner} does not exist` };
  if (physical && cleanupPolicyOf(physical.configs[CLEANUP]) !== cleanupPolicy)
    return {
      code: ErrorCode.INVALID_CONFIG,
      message: `the physical topic of ${owner} has another ${CLEANUP} than the rule says`,
    };
  if (physical && wanted.replicationFactor > physical.replicas)
    return {
      code: ErrorCode.INVALID_REPLICATION_FACTOR,
      message: `the physical topic of ${owner} has only ${physical.replicas} replicas`,
    };
  return problemWithConfigs(given, physical, rule.autoManaged);
}

function specOf(
  { rule, cleanupPolicy, physicalTopic, partitions, given }: Candidate,
  incarnation: number,
  topicId: string,
  physical: PhysicalTopic,
): LogicalSpec {
  return {
    incarnation,
    physicalTopic,
    partitions: placePartitions(topicId, 0, partitions, physical),
    cleanupPolicy,
    autoManaged: rule.autoManaged,
    // Compaction takes records out of the middle, which another instance could then never count.
    offsetCorrectness: rule.offsetCorrectness && cleanupPolicy === 'delete',
    configs: ownSettings(given),
  };
}
