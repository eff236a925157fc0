import { hash } from 'node:crypto';
import type { VirtualCluster } from '../../access/virtual-cluster.ts';
import { withoutVariables } from '../../config/reading/place.ts';
import { resourceId } from '../../config/resources/resources.ts';
import { ErrorCode } from '../../kafka/error-codes.ts';
import type { RequestBody } from '../../kafka/protocol/api.ts';
import {
  type AclBinding,
  aclBinding,
  bindingMatches,
  OPERATIONS,
  RESOURCE_TYPES,
} from '../../policy/requests/acl.ts';
import { messageOf } from '../../telemetry/log.ts';
import { isUnsetOrEquals } from '../../work/filters.ts';
import { groupBy } from '../../work/group-by.ts';
import { memoByObject } from '../../work/memo.ts';
import { mapInSlices } from '../../work/steps.ts';
import { pauseIfDue } from '../../work/turns.ts';
import type { Stage } from '../stage.ts';

type Filter = RequestBody<'DeleteAcls'>['filters'][number];
type Bindings = VirtualCluster['bindings'];

/**
 * Translates between names and Kafka's numeric codes, which count up from `first`. In a filter, the code 1 means any.
 */
const codesOf = <Name extends string>(first: number, names: readonly Name[]) => ({
  code: (name: Name): number => first + names.indexOf(name),
  name: (code: number): Name | undefined => names[code - first],
});
const OPERATION = codesOf(2, OPERATIONS);
const RESOURCE_TYPE = codesOf(2, RESOURCE_TYPES);
const PERMISSION = codesOf(2, ['deny', 'allow']);
const PATTERN = codesOf(3, ['literal', 'prefixed']);
const ANY = 1;
/** A filter with this pattern type selects every ACL that applies to the name. */
const MATCH = 2;
const UNSUPPORTED =
  'an ACL needs the host *, a User: or Group: principal, and a topic, group, transactional id or the cluster kafka-cluster';

/**
 * If a virtual cluster has ACLs turned on, Kafka's ACL requests work on that virtual cluster's ACLs, and never reach
 * the broker.
 */
export const aclAdmin: Stage = ({
  virtualCluster: { name: vCluster, aclEnabled, bindings },
  applier,
  audit,
}) => {
  if (!aclEnabled) return undefined;

  /** Stores bindings by their names, where null deletes a binding. Returns the error fields for the response. */
  async function change(
    changed: ReadonlyMap<string, AclBinding | null>,
  ): Promise<{ errorCode?: number; errorMessage: string | null }> {
    const changes = await mapInSlices([...changed], ([name, spec]) => ({
      id: resourceId('AclBinding', name, { vCluster }),
      document: spec && withoutVariables({ kind: 'AclBinding', metadata: { name, vCluster }, spec }),
    }));
    try {
      if (changes.length > 0) await applier.apply(changes);
    } catch (error) {
      return { errorCode: ErrorCode.UNKNOWN_SERVER_ERROR, errorMessage: messageOf(error) };
    }
    await mapInSlices([...changed], ([name, spec]) =>
      audit.record({
        type: 'change',
        action: spec ? 'CREATED' : 'DELETED',
        kind: 'AclBinding',
        name,
        acl: Object.values(spec ?? bindings.get(name)?.acl ?? {}).join(' '),
      }),
    );
    return { errorMessage: null };
  }

  const matching = (filter: Filter): [string, AclBinding][] =>
    candidatesFor(filter, bindings).flatMap(([name, { acl }]) => (matches(filter, acl) ? [[name, acl]] : []));

  return {
    async DescribeAcls(request) {
      const resources = groupBy(
        matching(request.body).map(([, binding]) => onTheWire(binding)),
        (acl) => `${acl.resourceType} ${acl.patternType} ${acl.resourceName}`,
      );
      return request.answer({
        errorMessage: null,
        resources: [...resources.values()].map((acls) => ({ ...acls[0], acls })),
      });
    },

    async CreateAcls(request) {
      const created = await mapInSlices(
        request.body.creations,
        ({ host, principal, resourceName, ...codes }) => {
          const { data } = aclBinding.safeParse({
            principal,
            action: PERMISSION.name(codes.permissionType),
            operation: OPERATION.name(codes.operation),
            resourceType: RESOURCE_TYPE.name(codes.resourceType),
            resourceName,
            patternType: PATTERN.name(codes.resourcePatternType) ?? null,
          });
          return host === '*' ? data : undefined;
        },
      );
      const result = await change(
        new Map(
          created.flatMap((binding) =>
            binding ? [[hash('sha256', JSON.stringify(binding)).slice(0, 24), binding]] : [],
          ),
        ),
      );
      return request.answer({
        results: created.map((binding) =>
          binding ? result : { errorCode: ErrorCode.INVALID_REQUEST, errorMessage: UNSUPPORTED },
        ),
      });
    },

    async DeleteAcls(request) {
      const found = [];
      for (const filter of request.body.filters) {
        found.push(matching(filter));
        await pauseIfDue();
      }
      const result = await change(new Map(found.flat().map(([name]) => [name, null])));
      return request.answer({
        filterResults: found.map((each) => ({
          ...result,
          matchingAcls: result.errorCode
            ? []
            : each.map(([, binding]) => ({ ...onTheWire(binding), errorMessage: null })),
        })),
      });
    },
  };
};

const byResourceName = memoByObject((bindings: Bindings) =>
  groupBy(bindings, ([, { acl }]) => acl.resourceName),
);

function candidatesFor({ resourceNameFilter: name, patternTypeFilter: pattern }: Filter, bindings: Bindings) {
  return name === null || pattern === MATCH ? [...bindings] : (byResourceName(bindings).get(name) ?? []);
}

function onTheWire({ principal, action, operation, resourceType, resourceName, patternType }: AclBinding) {
  return {
    principal,
    resourceName,
    host: '*',
    resourceType: RESOURCE_TYPE.code(resourceType),
    patternType: PATTERN.code(patternType),
    operation: OPERATION.code(operation),
    permissionType: PERMISSION.code(action),
  };
}

function matches(filter: Filter, binding: AclBinding): boolean {
  const acl = onTheWire(binding);
  const { resourceNameFilter: name, patternTypeFilter: pattern } = filter;
  const fits = (wanted: number, code: number): boolean => wanted === ANY || wanted === code;
  const fitsName =
    pattern === MATCH
      ? name === null || bindingMatches(binding, name)
      : fits(pattern, acl.patternType) && isUnsetOrEquals(name, acl.resourceName);
  return (
    fitsName &&
    fits(filter.resourceTypeFilter, acl.resourceType) &&
    fits(filter.operation, acl.operation) &&
    fits(filter.permissionType, acl.permissionType) &&
    isUnsetOrEquals(filter.principalFilter, acl.principal) &&
    isUnsetOrEquals(filter.hostFilter, '*')
  );
}
