import { z } from 'zod';
import { numeric } from './fields.ts';
import type { Place } from './place.ts';

const POLICY_TYPES = {
  'io.conduktor.gateway.interceptor.safeguard.CreateTopicPolicyPlugin': 'createTopic',
} as const;

const interceptor = z.strictObject({
  pluginClass: z.enum(Object.keys(POLICY_TYPES) as [keyof typeof POLICY_TYPES]),
  priority: numeric(z.int()),
  comment: z.string().optional(),
  config: z.looseObject({ topic: z.string().optional() }),
});

/** The Policy's spec that an Interceptor's stands for. Its mistakes are still blamed on their own lines. */
export function asPolicySpec(spec: Place): Place {
  const {
    pluginClass,
    priority,
    config: { topic, ...config },
  } = spec.parse(interceptor);
  return spec.holding({ type: POLICY_TYPES[pluginClass], priority, topic, config });
}
