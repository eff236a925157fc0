import { z } from 'zod';
import { topicName, topicPattern } from '../../policy/field-types.ts';
import type { RouterType } from '../router.ts';

const route = z
  .strictObject({ prefix: topicName.optional(), topics: topicPattern.optional() })
  .refine(({ prefix, topics }) => !prefix !== !topics, 'give either a prefix or a topics pattern');

/**
 * Shows several clusters as one. A topic belongs to the first route whose prefix or pattern matches its name. A route's
 * prefix is taken off the name on the way to the cluster.
 */
export const union: RouterType<unknown, z.infer<typeof route>> = {
  name: 'union',
  route,
  create: (routes) => ({
    place(topic) {
      const owner = routes.find(({ fields: { prefix, topics } }) =>
        prefix ? topic.startsWith(prefix) && topic !== prefix : topics?.test(topic),
      );
      return owner && { route: owner.name, topic: topic.slice(owner.fields.prefix?.length ?? 0) };
    },
    nameOf: ({ route: name, topic }) =>
      (routes.find((each) => each.name === name)?.fields.prefix ?? '') + topic,
  }),
};
