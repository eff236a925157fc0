/**
 * Runs the `createTopic` policies on every request that can set a topic's shape: its partitions, replicas and
 * retention. This file reads the shape out of each kind of request, and writes the policies' overrides back.
 * `shape-judge.ts` applies the policies.
 */

import { ConfigOperation, ConfigResource } from '../../../kafka/protocol/constants.ts';
import type { Request, Response } from '../../../kafka/protocol/message.ts';
import { type Problem, refuse } from '../../../kafka/protocol/refusal.ts';
import { mapInSlices } from '../../../work/steps.ts';
import type { Next } from '../../next.ts';
import { limitAutoCreation, sendInPart } from '../../requests/partial-request.ts';
import type { Session, Stage } from '../../stage.ts';
import { RETENTION, retentionOf, ShapeJudge } from './shape-judge.ts';

const ALL_DEFAULTS = { numPartition: undefined, replicationFactor: undefined, retentionMs: undefined };

interface Config {
  name: string;
  value: string | null;
  configOperation?: number;
}

/** The stage is left out if there is no `createTopic` policy. */
export const topicLimits: Stage = (session) => {
  if (!session.caller.rulebook.hasPolicies('createTopic')) return undefined;
  return {
    async CreateTopics(request, next) {
      const judge = new ShapeJudge(session, request, next);
      const topics: typeof request.body.topics = [];
      const problems: (Problem | undefined)[] = [];
      for (const topic of request.body.topics) {
        const { name, numPartitions, replicationFactor, assignments, configs } = topic;
        const isAssigned = assignments.length > 0;
        const shape = {
          numPartition: isAssigned ? assignments.length : stated(numPartitions),
          replicationFactor: isAssigned ? assignments[0]?.brokerIds.length : stated(replicationFactor),
          retentionMs: retentionIn(configs),
        };
        const { problem, overrides } = await judge.judge(
          name,
          shape,
          isAssigned ? ['numPartition', 'replicationFactor'] : [],
        );
        problems.push(problem);
        topics.push({
          ...topic,
          numPartitions: overrides.numPartition ?? numPartitions,
          replicationFactor: overrides.replicationFactor ?? replicationFactor,
          configs: withRetention(configs, overrides.retentionMs),
        });
      }
      return sendInPart(request.with({ topics }), 'topics', problems, next);
    },

    async CreatePartitions(request, next) {
      const judge = new ShapeJudge(session, request, next);
      const topics: typeof request.body.topics = [];
      const problems: (Problem | undefined)[] = [];
      for (const topic of request.body.topics) {
        const { problem, overrides } = await judge.judge(
          topic.name,
          { numPartition: topic.count },
          topic.assignments?.length ? ['numPartition'] : [],
        );
        problems.push(problem);
        topics.push({ ...topic, count: overrides.numPartition ?? topic.count });
      }
      return sendInPart(request.with({ topics }), 'topics', problems, next);
    },

    AlterConfigs: (request, next) => alterConfigs(request, next, session),
    IncrementalAlterConfigs: (request, next) => alterConfigs(request, next, session),

    async AlterPartitionReassignments(request, next) {
      const judge = new ShapeJudge(session, request, next);
      for (const { name, partitions } of request.body.topics) {
        for (const replicationFactor of new Set(
          partitions.flatMap(({ replicas }) => replicas?.length ?? []),
        )) {
          const { problem } = await judge.judge(name, { replicationFactor }, ['replicationFactor']);
          if (problem) return refuse(request, problem);
        }
      }
      return next(request);
    },

    // Metadata can auto-create a topic. The broker would then use its defaults, which no policy can override.
    async Metadata(request, next) {
      if (!request.body.allowAutoTopicCreation) return next(request);
      const judge = new ShapeJudge(session, request, next);
      const limited = (
        await mapInSlices(request.body.topics ?? [], ({ name }) =>
          name && judge.policiesFor(name).length > 0 ? name : [],
        )
      ).flat();
      const problemWith = async (name: string) =>
        (await judge.judge(name, ALL_DEFAULTS, ['numPartition', 'replicationFactor', 'retentionMs'])).problem;
      return limitAutoCreation(request, next, problemWith, limited);
    },
  };
};

/**
 * AlterConfigs, unlike IncrementalAlterConfigs, resets every setting that it does not name, and so always sets the
 * retention.
 */
async function alterConfigs<Name extends 'AlterConfigs' | 'IncrementalAlterConfigs'>(
  given: Request<Name>,
  next: Next,
  session: Session,
): Promise<Response<Name>> {
  const request = given as Request<'AlterConfigs'>;
  const judge = new ShapeJudge(session, request, next);
  const resources: typeof request.body.resources = [];
  const problems: (Problem | undefined)[] = [];
  for (const resource of request.body.resources) {
    const { resourceType, resourceName, configs } = resource;
    const touchesRetention =
      resourceType === ConfigResource.TOPIC &&
      (given.api === 'AlterConfigs' || configs.some(({ name }) => name === RETENTION));
    const { problem, overrides } = await judge.judge(
      resourceName,
      touchesRetention ? { retentionMs: retentionIn(configs) } : {},
    );
    problems.push(problem);
    resources.push({ ...resource, configs: withRetention(configs, overrides.retentionMs) });
  }
  return sendInPart(request.with({ resources }), 'resources', problems, next) as Promise<Response<Name>>;
}

function stated(value: number): number | undefined {
  return value === -1 ? undefined : value;
}

/**
 * The retention that the settings give. Undefined if it is left to the default, and NaN if it is given twice, since two
 * values cannot both be judged.
 */
function retentionIn(configs: readonly Config[]): number | undefined {
  const [config, ...others] = configs.filter(({ name }) => name === RETENTION);
  if (others.length > 0) return Number.NaN;
  return (config?.configOperation ?? ConfigOperation.SET) === ConfigOperation.SET
    ? retentionOf(config?.value)
    : undefined;
}

function withRetention(configs: Config[], retentionMs: number | undefined): Config[] {
  if (retentionMs === undefined) return configs;
  return [
    ...configs.filter(({ name }) => name !== RETENTION),
    { name: RETENTION, value: String(retentionMs), configOperation: ConfigOperation.SET },
  ];
}
