import type { CallerAccess } from '../../access/caller.ts';
import { type HttpProducer, producerTopicsOf } from '../../access/http-producer.ts';
import { schemaCheckOf } from '../../access/schema-check.ts';
import type { PolicyResources } from '../../policy/policy.ts';
import { FieldPath } from '../../validation/json/field-path.ts';
import type { ProducerEntry } from './producers-file.ts';

/** IBM's SDKs send the device's clock in this header, and its consumers correct each event's time by it. */
const IBM_DEVICE_TIME = 'x-current-device-time';

/**
 * Builds a producer from its entry in the producers file. The policies of each of its topics are looked up once, here.
 */
export function buildHttpProducer(
  entry: ProducerEntry,
  entryNumber: number,
  caller: CallerAccess,
  resources: PolicyResources,
): HttpProducer {
  const { place, successTopics, errorTopic, partitions, rateLimit, compatibility, keyInQuery } = entry;
  const [folderField, folder] = eitherSpelling(entry, 'schemaValidatorsFolder', 'validationSchemasFolder');
  const [, webhook] = eitherSpelling(entry, 'slack_web_hook', 'slackWebHook');
  if (!folder) return place.at(folderField).fail(`is required${place.misspellingOf(folderField)}`);
  const catalog = place.at(folderField).attempt(() => resources.catalog(folder));
  const { schemaField, versionField, schema, dataField } = entry;
  const layout = { schemaField, versionField, schema, dataField };
  const schemas = place.at('schema').attempt(() => catalog.forEvents(layout));
  const headers = [...entry.forwardHeaders, ...(compatibility === 'ibm' ? [IBM_DEVICE_TIME] : [])];

  return {
    entryNumber,
    environment: entry.environment,
    principal: caller.principal,
    source: place,
    vCluster: entry.virtualCluster,
    caller,
    folder,
    catalog,
    layout,
    schemas,
    compatibility,
    checkSchemas: schemaCheckOf(schemas, entry),
    schemasKey: JSON.stringify([folder, entry.errorEvents, layout, compatibility]),
    ...place.attempt(() => producerTopicsOf(caller, successTopics, errorTopic)),
    partitions,
    keyField: new FieldPath(entry.keyField),
    idField: new FieldPath(entry.idField),
    forwardHeaders: [...new Map(headers.map((header) => [header.toLowerCase(), header])).values()],
    keyInQuery,
    fullErrorDescription: entry.fullErrorDescription ?? compatibility !== 'ibm',
    rateLimit,
    slack: webhook ? { webhook, excluded: new Set(entry.excludeSlackWebHooksEventType) } : undefined,
  };
}

type Spelling = 'schemaValidatorsFolder' | 'validationSchemasFolder' | 'slack_web_hook' | 'slackWebHook';

function eitherSpelling(
  entry: ProducerEntry,
  first: Spelling,
  second: Spelling,
): [Spelling, string | undefined] {
  if (!entry[second]) return [first, entry[first]];
  if (entry[first] && entry[first] !== entry[second]) {
    entry.place.at(second).fail(`differs from ${first}; keep one of the two`);
  }
  return [second, entry[second]];
}
