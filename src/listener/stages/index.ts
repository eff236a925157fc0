/**
 * Every request of a Kafka client passes through a chain of stages on its way to the broker. A stage has handlers for
 * the APIs that concern it, and either answers a request by itself or passes it on (see `../stage.ts`). Each stage is a
 * file or a folder here. The order matters: the stages before `names` see the client's topic names, and the stage after
 * it sees them with their prefixes.
 */

import type { Stage } from '../stage.ts';
import { aclAdmin } from './acl-admin.ts';
import { addresses } from './addresses.ts';
import { authorize } from './authorize/authorize.ts';
import { byName } from './by-name/by-name.ts';
import { clientLimits } from './client-limits.ts';
import { concentration } from './concentration/concentration.ts';
import { consumePolicies } from './consume/consume-policies.ts';
import { cutOverTopics } from './cut-over-topics.ts';
import { heldTopics } from './held-topics.ts';
import { hiddenMarkers } from './hidden-markers.ts';
import { names } from './names/names.ts';
import { producePolicies } from './produce/produce-policies.ts';
import { topicLimits } from './topic-limits/topic-limits.ts';

/** In order from the client to the broker. Responses come back through the stages in reverse. */
export const STAGES: readonly Stage[] = [
  clientLimits,
  authorize,
  aclAdmin,
  topicLimits,
  producePolicies,
  cutOverTopics,
  hiddenMarkers,
  consumePolicies,
  addresses,
  byName,
  heldTopics,
  names,
  concentration,
];
