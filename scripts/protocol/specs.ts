import { readFileSync } from 'node:fs';
import { strFromU8, unzipSync } from 'fflate';
import { parse } from 'jsonc-parser';
import { clientsJar, installKafka } from '../kafka/distribution.ts';

export interface FieldSpec {
  readonly name: string;
  readonly type: string;
  readonly versions: string;
  readonly nullableVersions?: string;
  readonly taggedVersions?: string;
  readonly flexibleVersions?: string;
  readonly tag?: number;
  readonly default?: string | number | boolean;
  readonly entityType?: string;
  fields?: FieldSpec[];
}

export interface MessageSpec {
  readonly name: string;
  readonly type: string;
  readonly apiKey: number;
  readonly listeners?: string[];
  readonly validVersions: string;
  readonly flexibleVersions: string;
  readonly latestVersionUnstable?: boolean;
  readonly fields: FieldSpec[];
  readonly commonStructs?: { name: string; fields: FieldSpec[] }[];
}

export interface ApiSpec {
  readonly name: string;
  readonly request: MessageSpec;
  readonly response: MessageSpec;
}

/** The APIs that a broker serves, from the pinned kafka-clients jar, with shared structs filled in. */
export async function readApiSpecs(): Promise<ApiSpec[]> {
  await installKafka();
  const files = unzipSync(readFileSync(clientsJar), {
    filter: ({ name }) => /^common\/message\/.*\.json$/.test(name),
  });
  const messages = Object.values(files).map((bytes): MessageSpec => parse(strFromU8(bytes)));
  for (const message of messages) fillIn(message.fields ?? [], message);

  return messages
    .filter(({ type, listeners }) => type === 'request' && listeners?.includes('broker'))
    .sort((a, b) => a.apiKey - b.apiKey)
    .map((request) => ({
      name: request.name.replace(/Request$/, ''),
      request,
      response: messages.find(
        ({ type, apiKey }) => type === 'response' && apiKey === request.apiKey,
      ) as MessageSpec,
    }));
}

function fillIn(fields: FieldSpec[], message: MessageSpec): void {
  for (const field of fields) {
    field.fields ??= message.commonStructs?.find(({ name }) => name === field.type.replace('[]', ''))?.fields;
    fillIn(field.fields ?? [], message);
  }
}
