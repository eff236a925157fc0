import type { Files } from '../files.ts';
import { API_KEY } from './load.ts';
import type { Rig } from './rig.ts';
import { schemaFiles } from './workload.ts';

/** The configuration and schemas of a gateway with one producer, which takes the load's events. */
export function gatewayFiles(
  brokers: Rig['brokers'],
  topics: { readonly successTopics: string; readonly errorTopic: string },
  workload: Parameters<typeof schemaFiles>[0],
): Files {
  const entry = {
    id: API_KEY,
    name: 'benchmark',
    producers: brokers,
    schemaValidatorsFolder: 'app',
    ...topics,
  };
  return { 'config/event-proxy-config.json': [entry], ...schemaFiles(workload) };
}
