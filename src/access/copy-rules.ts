/** What a record meets on its way into a topic that a `copy` policy sends it on to. */

import type { Principal } from '../identity/principal.ts';
import { splitQualified } from '../policy/qualified-name.ts';
import { areOneTopic } from '../routing/view.ts';
import type { CallerAccess } from './caller.ts';
import type { ProducerIndex } from './producer-index.ts';
import { type ProduceRules, produceRulesOf } from './topic-rules.ts';

export interface CopyTarget {
  /** The topic's name in its own virtual cluster. `principal` is the sender as that virtual cluster knows it. */
  readonly topic: string;
  readonly principal: Principal;
  /** Undefined if the topic is in the sender's own virtual cluster. */
  readonly virtualCluster: string | undefined;
  /** Undefined if the topic has no rules. */
  readonly rules: ProduceRules | undefined;
  mayBeWrittenBy(clientId: string): boolean;
  /** Whether another of the caller's names, qualified or not, leads to this very topic. */
  isAlsoCalled(name: string): boolean;
}

/** Gives a caller's copy targets by the names that policies give them. Each is worked out once. */
export function copyTargetsOf(sender: CallerAccess, producers: ProducerIndex): (name: string) => CopyTarget {
  const known = new Map<string, CopyTarget>();
  return (name) => {
    const target = known.get(name) ?? findTarget(name, sender, producers);
    known.set(name, target);
    return target;
  };
}

function findTarget(name: string, sender: CallerAccess, producers: ProducerIndex): CopyTarget {
  const { caller, topic } = sender.follow(name);
  const physical = caller.view.resolve(topic);
  const namesakes = new Map<string, boolean>([[name, true]]);
  let asked: { clientId: string; isAllowed: boolean } | undefined;
  return {
    topic,
    principal: caller.principal,
    virtualCluster: splitQualified(name).virtualCluster,
    rules: produceRulesOf(topic, caller, producers, undefined),

    mayBeWrittenBy(clientId) {
      if (asked?.clientId !== clientId) {
        const need = { operation: 'write', resourceType: 'topic', name: topic } as const;
        asked = { clientId, isAllowed: physical !== undefined && caller.authorizer.may(need, clientId) };
      }
      return asked.isAllowed;
    },

    isAlsoCalled(other) {
      if (!namesakes.has(other)) {
        const found = sender.resolve(other);
        namesakes.set(
          other,
          Boolean(
            found && physical && areOneTopic(found, physical, sender.rulebook.declared.identities.areSame),
          ),
        );
      }
      return namesakes.get(other) as boolean;
    },
  };
}
