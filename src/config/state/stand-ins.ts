/**
 * Decides what takes the place of an unusable state record when no earlier version of it is known.
 *
 * Leaving the record out might lift a restriction or misplace records, so whatever the record could be about is held
 * back. A newer release's record mostly has the same fields, and the fields that can be read narrow down what has to
 * wait.
 */
import type { AccountNames } from '../../access/accounts.ts';
import { topicPattern } from '../../policy/field-types.ts';
import { PASSTHROUGH, type Scope } from '../../policy/scope.ts';
import type { Place } from '../reading/place.ts';
import type { Resources } from '../resources/resources.ts';
import type { Variables } from '../settings.ts';
import type { ConfigFiles } from '../sources/source.ts';
import { externalNamesIn } from './changes.ts';
import { peek, readStateKey, retiredNames } from './state-record.ts';

/** The callers and topics whose requests have to wait. */
interface Waiting {
  readonly scope: Scope;
  /** A pattern of topics. Without one, the callers wait on every topic. */
  readonly topic?: string;
}

export interface Hold extends Waiting {
  readonly stateKey: string;
}

export interface StandIns {
  readonly holds: Hold[];
  /** The logins that are refused. */
  readonly retired: AccountNames[];
}

type Named = NonNullable<ReturnType<typeof readStateKey>>;

export function standInsFor(files: ConfigFiles, resources: Resources, variables: Variables): StandIns {
  const { applied, unusable = new Map() } = files;
  const standIns: StandIns = { holds: [], retired: [] };
  for (const [stateKey, { lastGood }] of unusable) {
    const named = readStateKey(stateKey);
    // A resource in a file overrides the record in any case.
    if (lastGood !== undefined || !named || resources.has(stateKey)) continue;
    const record = peek(applied?.get(stateKey));
    const resource = record.at('resource');
    const retired = retiredNames.safeParse(record.at('retired').value).data;
    if (retired) standIns.retired.push(retired);
    else if (named.kind === 'GatewayServiceAccount')
      standIns.retired.push({
        name: named.name,
        vCluster: named.scope.vCluster ?? PASSTHROUGH,
        externalNames: externalNamesIn(resource, variables),
      });
    else
      for (const waiting of whoWaitsFor(named, resource.at('spec'), resources, files))
        standIns.holds.push({ ...waiting, stateKey });
  }
  return standIns;
}

function whoWaitsFor(
  { kind, name, scope }: Named,
  spec: Place,
  resources: Resources,
  files: ConfigFiles,
): Waiting[] {
  switch (kind) {
    case 'Policy': {
      const topic = textAt(spec, 'topic');
      return [{ scope, topic: topicPattern.safeParse(topic).success ? topic : undefined }];
    }
    case 'AclBinding': {
      const [, username] = /^User:([^*]+)$/.exec(textAt(spec, 'principal') ?? '') ?? [];
      return textAt(spec, 'action') === 'allow' ? [] : [{ scope: { ...scope, username } }];
    }
    case 'GatewayGroup':
      return isMentioned(name, resources, files) ? membersOf(spec) : [];
    case 'VirtualCluster': {
      const prefix = textAt(spec, 'prefix') ?? `${name}.`;
      const underFullNames = { scope: { vCluster: PASSTHROUGH }, topic: `${literally(prefix)}.*` };
      return [{ scope: { vCluster: name } }, ...(prefix ? [underFullNames] : [])];
    }
    case 'AliasTopic':
      return [{ scope, topic: literally(name) }];
    case 'ConcentratedTopic':
      return [{ scope, topic: literally(name) }, ...physicalTopicNamed(textAt(spec, 'physicalTopic'), scope)];
    case 'ConcentrationRule':
      return ['delete', 'compact', 'deleteCompact'].flatMap((policy) =>
        physicalTopicNamed(textAt(spec.at('physicalTopics'), policy), scope),
      );
    case 'Splice':
      return [splicedTopicOf(name)];
    case 'Router':
      // Without its router, nothing keeps a client from writing to the old cluster behind a cut.
      return resources
        .of('Splice')
        .flatMap((splice) => (splice.name.startsWith(`${name}/`) ? splicedTopicOf(splice.name) : []));
    default:
      // Whatever refers to a missing cluster or registry cannot be used either, and gets a stand-in of its own.
      return [];
  }
}

function splicedTopicOf(spliceName: string): Waiting {
  return { scope: { vCluster: null }, topic: namesFor(spliceName.slice(spliceName.indexOf('/') + 1)) };
}

/** A physical topic holds other tenants' records too, and only its rule and its logical topics keep it closed. */
function physicalTopicNamed(topic: string | undefined, owner: Scope): Waiting[] {
  return topic
    ? [
        { scope: owner, topic: namesFor(topic) },
        { scope: { vCluster: null }, topic: literally(topic) },
      ]
    : [];
}

/**
 * A pattern for all the names that a topic may go by. A tenant knows the topic without its prefix, and a union router
 * may put a prefix before the name.
 */
function namesFor(topic: string): string {
  const ends = [...topic.matchAll(/[._-]/g)].map(({ index }) => topic.slice(index + 1)).filter(Boolean);
  return [`(.*[._-])?${literally(topic)}`, ...ends.map(literally)].join('|');
}

/**
 * Whether any policy, ACL or router names a group. Unusable records are searched too, since after a rollback the policy
 * is often as unusable as the group.
 */
function isMentioned(
  group: string,
  resources: Resources,
  { applied, unusable = new Map() }: ConfigFiles,
): boolean {
  const kinds = ['Policy', 'Interceptor', 'AclBinding', 'Router'] as const;
  const unusableRules = [...unusable.keys()].filter((key) =>
    kinds.some((kind) => kind === readStateKey(key)?.kind),
  );
  return [
    ...resources.of(...kinds).map(({ document }) => JSON.stringify(document.value)),
    ...unusableRules.map((key) => `${key} ${applied?.get(key)}`),
  ].some((text) => text.includes(group));
}

/** A group's members. If they cannot be read from the record, everybody counts as a member. */
function membersOf(spec: Place): Waiting[] {
  const members = spec.at('members');
  if (!Array.isArray(members.value)) return [{ scope: { vCluster: null } }];
  return members.value.map((_, index) => ({
    scope: { vCluster: null, username: textAt(members.at(index), 'username') },
  }));
}

/** A field's text. Undefined if the text contains a variable, which could stand for anything. */
function textAt(place: Place, field: string): string | undefined {
  const { value } = place.at(field);
  return typeof value === 'string' && !value.includes('${') ? value : undefined;
}

function literally(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}
