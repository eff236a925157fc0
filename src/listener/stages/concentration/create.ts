import { ErrorCode } from '../../../kafka/error-codes.ts';
import type { Draft, ResponseBody } from '../../../kafka/protocol/api.ts';
import type { Problem } from '../../../kafka/protocol/refusal.ts';
import { validateCreateTopics } from '../../../kafka/protocol/requests.ts';
import { type ConcentrationRule, logicalTopicId } from '../../../routing/logical-topic.ts';
import type { View } from '../../../routing/view.ts';
import { groupBy } from '../../../work/group-by.ts';
import { mapInSlices } from '../../../work/steps.ts';
import { pauseIfDue } from '../../../work/turns.ts';
import type { Next } from '../../next.ts';
import type { ListenerServices } from '../../services.ts';
import { candidateOf, problemWithPhysical, specOf, type TopicToCreate } from './candidate.ts';
import { describePhysical, ensurePhysicalTopic } from './physical-topic.ts';
import { type Revision, reviseTopics } from './revisions.ts';

const EXISTS = { code: ErrorCode.TOPIC_ALREADY_EXISTS, message: 'the topic already exists' };

type Result = Draft<ResponseBody<'CreateTopics'>['topics'][number]>;

/** What is needed to create logical topics in one virtual cluster. */
export interface Creator extends Pick<ListenerServices, 'applier' | 'config' | 'log'> {
  readonly vCluster: string;
  readonly view: View;
  readonly send: Next;
}

export function withDefaults(name: string, numPartitions = -1): TopicToCreate {
  return { name, numPartitions, replicationFactor: -1, assignments: [], configs: [] };
}

/**
 * Creates logical topics, and returns the results in the order of `all`. Each name must include its prefix, and must
 * either be a logical topic already or match a ConcentrationRule.
 */
export async function createLogical(
  all: readonly TopicToCreate[],
  isDryRun: boolean,
  creator: Creator,
): Promise<Result[]> {
  const { vCluster, view, send } = creator;
  const results = new Map<TopicToCreate, Result>();
  const fail = (wanted: TopicToCreate, { code, message }: Problem): [] => {
    results.set(wanted, { errorCode: code, errorMessage: message ?? null });
    return [];
  };

  const problem = await reviseTopics(creator, async (now) => {
    results.clear();
    const existing = now.seenBy(view)?.topics;
    const fresh = all.flatMap((wanted) =>
      existing?.has(wanted.name) || !view.ruleFor(wanted.name) ? fail(wanted, EXISTS) : wanted,
    );
    const checked = await checkWithBroker(fresh, send);
    const candidates = await mapInSlices(fresh, (wanted) => {
      const candidate = candidateOf(
        wanted,
        checked.get(wanted.name),
        view.ruleFor(wanted.name) as ConcentrationRule,
      );
      return 'code' in candidate ? fail(wanted, candidate) : candidate;
    });

    const revisions: Revision[] = [];
    for (const [physicalTopic, own] of groupBy(candidates.flat(), (each) => each.physicalTopic)) {
      let physical = await describePhysical(physicalTopic, send);
      const fitting = own.flatMap((each) => {
        const misfit = problemWithPhysical(each, physical);
        return misfit ? fail(each.wanted, misfit) : each;
      });
      const managed = fitting.filter(({ rule }) => rule.autoManaged);
      const ensureProblem =
        managed.length > 0 && !isDryRun ? await ensurePhysicalTopic(physicalTopic, managed, send) : undefined;
      if (managed.length > 0) physical = await describePhysical(physicalTopic, send);

      for (const candidate of fitting) {
        await pauseIfDue();
        const misfit = ensureProblem ?? problemWithPhysical(candidate, physical, !isDryRun);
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

/**
 * Asks the broker to validate the topics without creating them. The broker checks each name and its settings, reports
 * its defaults, and knows whether a real topic has that name.
 */
async function checkWithBroker(
  all: readonly TopicToCreate[],
  send: Next,
): Promise<Map<string, ResponseBody<'CreateTopics'>['topics'][number]>> {
  const topics = all.map((each) => ({ ...each, numPartitions: Math.min(each.numPartitions, 1) }));
  const response = topics.length > 0 ? await send(validateCreateTopics(topics)) : undefined;
  await response?.decodeInSlices();
  return new Map(response?.body.topics.map((each) => [each.name, each]));
}
