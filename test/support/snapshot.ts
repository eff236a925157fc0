import { buildSnapshot } from '../../src/config/snapshot.ts';
import { toFileMap } from './files.ts';

export const ENTRY = {
  id: 'top-secret-key',
  name: 'app',
  producers: ['127.0.0.1:9092'],
  schemaValidatorsFolder: 'app',
  successTopics: 'events',
  errorTopic: 'errors',
};

export function snapshotOf({
  producers = [ENTRY],
  yaml,
  schemas = { 'app/event-schemas/click.json': {} },
  ...options
} = {}) {
  const config = toFileMap({
    ...(producers && { 'event-proxy-config.json': producers }),
    ...(yaml && { 'resources.yaml': yaml }),
  });
  const files = { origin: { config: './config', schemas: './schemas' }, config, schemas: toFileMap(schemas) };
  return buildSnapshot(files, { variables: {}, environment: undefined, baseDir: '.', ...options });
}
