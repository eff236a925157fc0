/**
 * Answers Metadata and DescribeConfigs. A logical topic shows the leaders and the settings of its physical topic, apart
 * from the retentions that it has set for itself.
 */

import { ErrorCode } from '../../../kafka/error-codes.ts';
import type { ResponseBody } from '../../../kafka/protocol/api.ts';
import { ConfigResource, SettingSource } from '../../../kafka/protocol/constants.ts';
import type { Request, Response } from '../../../kafka/protocol/message.ts';
import { describeSettings, describeTopics } from '../../../kafka/protocol/requests.ts';
import { NO_EPOCH } from '../../../kafka/protocol/results.ts';
import type { LogicalTopic } from '../../../routing/logical-topic.ts';
import { mapInSlices } from '../../../work/steps.ts';
import type { Next } from '../../next.ts';
import { limitAutoCreation, servePart } from '../../requests/partial-request.ts';
import type { Session } from '../../stage.ts';
import { type Creator, createLogical, withDefaults } from './create.ts';
import { logicalNamed } from './lanes.ts';

type Described = ResponseBody<'Metadata'>['topics'][number];

const AUTO_CREATION = 'auto.create.topics.enable';

export async function metadata(
  request: Request<'Metadata'>,
  next: Next,
  session: Session,
  creator: Creator,
): Promise<Response<'Metadata'>> {
  const { topics: asked } = request.body;
  if (!asked) {
    const response = await next(request);
    const real = response.body.topics.filter(({ name }) => !logicalNamed(session, name));
    const { concentration, namespace } = session.view;
    const visible = [...(concentration?.topics ?? [])].filter(([name]) => namespace.namesOf(name).length > 0);
    // A logical topic with an error is left out, since some clients drop a whole listing for one topic's error.
    return response.with({
      topics: [...real, ...describeAll(visible, real).filter(({ errorCode }) => !errorCode)],
    });
  }

  const serve = async (part: Request<'Metadata'>): Promise<Response<'Metadata'>> => {
    const own = new Map(
      part.body.topics?.map(({ name }) => [name as string, logicalNamed(session, name) as LogicalTopic]),
    );
    const topics = [...new Set([...own.values()].map(({ spec }) => spec.physicalTopic))].map((name) => ({
      name,
      topicId: '',
    }));
    const response = await next(part.with({ topics, allowAutoTopicCreation: false }));
    return response.with({ topics: describeAll([...own], response.body.topics) });
  };
  // The broker must not auto-create a real topic under a name that matches a ConcentrationRule.
  const ruled = asked.flatMap(({ name }) =>
    name && !logicalNamed(session, name) && session.view.ruleFor(name) ? name : [],
  );
  const create = async (name: string) => {
    const [result] = (await brokerAutoCreates(session, next))
      ? await createLogical([withDefaults(name)], false, creator)
      : [];
    const isComing =
      result?.errorCode === ErrorCode.NONE || result?.errorCode === ErrorCode.TOPIC_ALREADY_EXISTS;
    return { code: isComing ? ErrorCode.LEADER_NOT_AVAILABLE : ErrorCode.UNKNOWN_TOPIC_OR_PARTITION };
  };
  const sendOthers = (rest: Request<'Metadata'>) => limitAutoCreation(rest, next, create, ruled);
  return servePart(request, sendOthers, (name) => logicalNamed(session, name), serve);
}

/** `request` names only logical topics. */
export async function configs(
  request: Request<'DescribeConfigs'>,
  next: Next,
  session: Session,
): Promise<Response<'DescribeConfigs'>> {
  const asked = await mapInSlices(request.body.resources, (resource) => ({
    ...resource,
    ...(logicalNamed(session, resource.resourceName) as LogicalTopic).spec,
  }));
  const holders = [...new Set(asked.map(({ physicalTopic }) => physicalTopic))];
  const resources = holders.map((resourceName) => ({
    resourceType: ConfigResource.TOPIC,
    resourceName,
    configurationKeys: null,
  }));
  // The client's own request is reused, which keeps its version and its other options.
  const physical = (await next(request.with({ resources }))).body.results;
  const results = await mapInSlices(
    asked,
    ({ resourceName, configurationKeys: keys, physicalTopic, configs: own }) => {
      const result = physical.find((each) => each.resourceName === physicalTopic);
      const shown = (result?.configs ?? [])
        .filter(({ name }) => !keys?.length || keys.includes(name))
        .map((each) =>
          Object.hasOwn(own, each.name)
            ? { ...each, value: own[each.name], configSource: SettingSource.TOPIC, synonyms: [] }
            : each,
        );
      return { ...result, resourceName, errorMessage: null, configs: shown };
    },
  );
  return request.answer({ results });
}

function describeAll(logical: readonly [string, LogicalTopic][], real: readonly Described[]): Described[] {
  const physical = new Map(
    real.map((topic) => [
      topic.name,
      { topic, partitions: new Map(topic.partitions.map((each) => [each.partitionIndex, each])) },
    ]),
  );
  return logical.map(([name, { id, spec }]) => {
    const holder = physical.get(spec.physicalTopic);
    const partitions = spec.partitions.flatMap((index, partitionIndex) => {
      const partition = holder?.partitions.get(index);
      return partition ? { ...partition, partitionIndex, leaderEpoch: NO_EPOCH } : [];
    });
    const isWhole = partitions.length === spec.partitions.length;
    return {
      name,
      topicId: id,
      isInternal: false,
      topicAuthorizedOperations: holder?.topic.topicAuthorizedOperations ?? 0,
      errorCode: isWhole ? ErrorCode.NONE : ErrorCode.LEADER_NOT_AVAILABLE,
      partitions: isWhole ? partitions : [],
    };
  });
}

async function brokerAutoCreates({ brokerConnections, backend }: Session, next: Next): Promise<boolean> {
  const nodeId = (await next(describeTopics([]))).body.brokers[0]?.nodeId;
  const question = describeSettings(ConfigResource.BROKER, [String(nodeId)], [AUTO_CREATION]);
  const { body } = await brokerConnections.sendOnSideConnection(backend, nodeId, question);
  return body.results[0]?.configs[0]?.value === 'true';
}
