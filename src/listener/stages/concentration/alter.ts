/** Changes and deletes logical topics. */

import { setTimeout as sleep } from 'node:timers/promises';
import { ErrorCode } from '../../../kafka/error-codes.ts';
import type { RequestBody } from '../../../kafka/protocol/api.ts';
import { ConfigOperation } from '../../../kafka/protocol/constants.ts';
import type { Request, Response } from '../../../kafka/protocol/message.ts';
import { joinAnswers, topicItemsOf, topicOfItem, withItems } from '../../../kafka/protocol/parts.ts';
import { type Problem, refuse } from '../../../kafka/protocol/refusal.ts';
import type { LogicalTopic, StoredSpec } from '../../../routing/logical-topic.ts';
import { mapInSlices } from '../../../work/steps.ts';
import type { Next } from '../../next.ts';
import type { Session } from '../../stage.ts';
import { MAX_PARTITIONS, NO_ASSIGNMENTS, ownSettings, placePartitions } from './candidate.ts';
import {
  CLEANUP,
  cleanupPolicyOf,
  configsOf,
  describePhysical,
  ensurePhysicalTopic,
  problemWithConfigs,
} from './physical-topic.ts';
import { type Revision, reviseTopics } from './revisions.ts';

/**
 * A deletion waits this long for the other instances to hear of it, so that no instance writes to the old topic once a
 * new topic has the same name.
 */
const DELETION_SETTLES_MS = 1000;

const NO_PHYSICAL = {
  code: ErrorCode.INVALID_CONFIG,
  message: 'the physical topic that holds this concentrated topic is gone',
};

type Changing = 'DeleteTopics' | 'CreatePartitions' | 'AlterConfigs' | 'IncrementalAlterConfigs';
type Edit<Item> = (
  topic: LogicalTopic,
  item: Item,
  isDryRun: boolean,
) => Promise<{ spec: StoredSpec } | Problem>;

/**
 * Applies `edit` to each topic of a request, stores the new specs, and answers topic by topic. `request` must name only
 * logical topics.
 */
async function change<Name extends Changing, Item>(
  request: Request<Name>,
  session: Session,
  edit: Edit<Item>,
): Promise<Response<Name>> {
  const items = topicItemsOf(request) as Item[];
  const isDryRun = (request.body as { validateOnly?: boolean }).validateOnly ?? false;
  const problems = new Map<Item, Problem>();
  const overall = await reviseTopics(session, async (now) => {
    problems.clear();
    const revisions: Revision[] = [];
    for (const item of items) {
      const topic = now.seenBy(session.view)?.topics.get(topicOfItem(item) as string);
      const outcome = topic
        ? await edit(topic, item, isDryRun)
        : { code: ErrorCode.UNKNOWN_TOPIC_OR_PARTITION };
      if ('code' in outcome) problems.set(item, outcome);
      else if (topic && !isDryRun) revisions.push({ vCluster: topic.vCluster, name: topic.name, ...outcome });
    }
    return revisions;
  });
  // `with({})` decodes each answer now, in slices. Otherwise `joinAnswers` would decode them all without a pause.
  const answers = await mapInSlices(items, (item) =>
    refuse(withItems(request, [item]), overall ?? problems.get(item) ?? { code: ErrorCode.NONE }).with({}),
  );
  return joinAnswers(request, answers);
}

export async function deleteLogical(
  request: Request<'DeleteTopics'>,
  session: Session,
): Promise<Response<'DeleteTopics'>> {
  const response = await change(request, session, async ({ spec: { incarnation } }) => ({
    spec: { incarnation, isDeleted: true },
  }));
  const concentrations = session.config.current?.snapshot.access.rulebook.declared.concentrations;
  // A failure is ignored. Committed offsets that stay behind do no harm, since a new topic of this name has another id.
  const forgetting = session.backend.offsets.commits
    .forget(({ topicId }) => concentrations?.isDeleted(topicId) ?? false)
    .catch(() => {});
  await Promise.all([forgetting, sleep(DELETION_SETTLES_MS)]);
  return response;
}

export function addPartitions(
  request: Request<'CreatePartitions'>,
  next: Next,
  session: Session,
): Promise<Response<'CreatePartitions'>> {
  return change(
    request,
    session,
    async (
      { id, spec },
      { count, assignments }: RequestBody<'CreatePartitions'>['topics'][number],
      isDryRun,
    ) => {
      const { length } = spec.partitions;
      if (assignments?.length) return NO_ASSIGNMENTS;
      if (count <= length || count > MAX_PARTITIONS)
        return {
          code: ErrorCode.INVALID_PARTITIONS,
          message: `it has ${length} partitions, and can grow to ${MAX_PARTITIONS}`,
        };
      const ensureProblem =
        spec.autoManaged && !isDryRun
          ? await ensurePhysicalTopic(spec.physicalTopic, [{ ...spec, partitions: count }], next)
          : undefined;
      const physical = await describePhysical(spec.physicalTopic, next);
      if (ensureProblem || !physical) return ensureProblem ?? NO_PHYSICAL;
      return {
        spec: { ...spec, partitions: [...spec.partitions, ...placePartitions(id, length, count, physical)] },
      };
    },
  );
}

export function alterConfigs<Name extends 'AlterConfigs' | 'IncrementalAlterConfigs'>(
  request: Request<Name>,
  next: Next,
  session: Session,
): Promise<Response<Name>> {
  type Resource = { configs: { name: string; value: string | null; configOperation?: number }[] };
  return change(request, session, async ({ spec }, { configs: changes }: Resource, isDryRun) => {
    const given = configsOf(
      changes.filter(
        ({ configOperation = ConfigOperation.SET }) => configOperation !== ConfigOperation.DELETE,
      ),
    );
    const keepsCleanup = changes.every(
      ({ name, value, configOperation = ConfigOperation.SET }) =>
        name !== CLEANUP ||
        (configOperation <= ConfigOperation.DELETE &&
          cleanupPolicyOf(configOperation === ConfigOperation.SET ? (value ?? undefined) : undefined) ===
            spec.cleanupPolicy),
    );
    if (!keepsCleanup)
      return {
        code: ErrorCode.INVALID_CONFIG,
        message: `the ${CLEANUP} of a concentrated topic cannot change`,
      };
    const physical = await describePhysical(spec.physicalTopic, next);
    const problem = physical ? problemWithConfigs(given, physical, spec.autoManaged) : NO_PHYSICAL;
    if (problem) return problem;

    // AlterConfigs, unlike IncrementalAlterConfigs, resets every setting that the request does not name.
    const kept = Object.entries(request.api === 'AlterConfigs' ? {} : spec.configs).filter(
      ([setting]) => !changes.some(({ name }) => name === setting),
    );
    const configs = { ...Object.fromEntries(kept), ...ownSettings(given) };
    const ensureProblem =
      spec.autoManaged && !isDryRun
        ? await ensurePhysicalTopic(spec.physicalTopic, [{ ...spec, configs, partitions: 1 }], next)
        : undefined;
    return ensureProblem ?? { spec: { ...spec, configs } };
  });
}
