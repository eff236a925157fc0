import { isUnsetOrEquals } from '../work/filters.ts';
import type { PolicyType, Verdict } from './policy.ts';

/**
 * Guards a plugin's policy type, which TypeScript has not checked. A forgotten `return` or an `async` would let every
 * record through. So anything but a proper verdict is thrown, and the engine then rejects the record.
 */
export function withCheckedVerdicts(type: PolicyType): PolicyType {
  return {
    name: type.name,
    phase: type.phase,
    config: type.config,
    ownHeaders: (config) => type.ownHeaders?.(config) ?? [],
    topics: (config) => type.topics?.(config) ?? {},

    create(config, resources, phase) {
      const judge = type.create(config, resources, phase);
      if (typeof judge !== 'function') throw new Error("the plugin's create() must return a function");
      const { routes = [], errorTopic } = type.topics?.(config) ?? {};

      const isProper = (verdict: Verdict | undefined): boolean => {
        switch (verdict?.kind) {
          case 'pass':
            return true;
          case 'route':
            return verdict.topics.length > 0 && verdict.topics.every((topic) => routes.includes(topic));
          case 'flag':
          case 'reject':
            return (
              typeof verdict.failure?.errorType === 'string' &&
              Array.isArray(verdict.failure.errors) &&
              isUnsetOrEquals(verdict.errorTopic, errorTopic)
            );
          default:
            // An `async` judge that fails must not end the process.
            Promise.resolve(verdict).catch(() => {});
            return false;
        }
      };

      return (record, context) => {
        const verdict = judge(record, context);
        if (isProper(verdict)) return verdict;
        throw new Error('it gave no proper verdict, or named a topic that its topics() does not list');
      };
    },
  };
}
