import { z } from 'zod';
import { EVENT_LAYOUT_FIELDS } from '../../validation/event-layout.ts';
import type { Eventually } from '../../validation/eventually.ts';
import { type Failure, failure } from '../../validation/failure.ts';
import type { Validator } from '../../validation/schema/compiler.ts';
import { CLIENT_ID_VARIABLE, CONTENT_VARIABLE } from '../condition.ts';
import { topicName } from '../field-types.ts';
import {
  type OwnPolicyType,
  PASS,
  type Part,
  type PolicyContext,
  type PolicyRecord,
  type PolicyResources,
  type Verdict,
} from '../policy.ts';
import { createRegistryCheck, type PayloadCheck, registryFormat } from './registry-format.ts';

const format = z.discriminatedUnion('format', [
  z.strictObject({ format: z.literal('json') }),
  z.strictObject({ format: z.literal('events'), schemas: z.string().min(1), ...EVENT_LAYOUT_FIELDS }),
  z.strictObject({
    format: z.literal('jsonSchema'),
    schema: z.string().regex(/.\/./, 'give it as <folder>/<file>'),
  }),
  registryFormat,
]);

const config = z
  .strictObject({
    key: format.optional(),
    value: format.optional(),
    onFailure: z.enum(['reject', 'mark', 'audit', 'skip']).optional(),
    errorTopic: topicName.optional(),
    allowTombstones: z.boolean().default(true),
    markPrefix: z.string().min(1).default('eventproxy'),
  })
  .refine(({ key, value }) => key || value, 'give a key, a value or both to validate');

type Format = z.infer<typeof format>;
type PartCheck = (record: PolicyRecord, topic: string) => Eventually<Failure | undefined>;

/** The values of `onFailure` in each phase. The first value is the default. */
const ACTIONS = { produce: ['reject', 'mark', 'audit'], consume: ['skip', 'mark'] } as const;
export const TOMBSTONE = failure('tombstone', 'must have a value');

/** The `validate` policy checks a record's parts against a format or a schema. */
export const validate: OwnPolicyType<z.infer<typeof config>> = {
  name: 'validate',
  config,
  reads: ({ value, onFailure }) => [
    ...(value && value.format !== 'registry' ? [CONTENT_VARIABLE] : []),
    ...(onFailure === 'mark' ? [CLIENT_ID_VARIABLE] : []),
  ],
  topics: ({ errorTopic }) => ({ errorTopic }),
  ownHeaders: ({ markPrefix }) => [markName(markPrefix, 'key'), markName(markPrefix, 'value')],

  create({ key, value, onFailure: chosen, errorTopic, allowTombstones, markPrefix }, resources, phase) {
    const onFailure = chosen ?? ACTIONS[phase][0];
    if (!ACTIONS[phase].some((action) => action === onFailure))
      throw new Error(`on ${phase}, onFailure is one of ${ACTIONS[phase].join(', ')}`);
    if (phase === 'consume' && errorTopic) throw new Error('errorTopic goes with the phase produce');
    const checkKey = createCheck('key', key, undefined, resources);
    const checkValue = createCheck('value', value, allowTombstones ? undefined : TOMBSTONE, resources);
    const kind = onFailure === ACTIONS[phase][0] ? 'reject' : 'flag';

    function verdictOn(
      record: PolicyRecord,
      { clientId, onValidated }: PolicyContext,
      keyFailure?: Failure,
      valueFailure?: Failure,
    ): Verdict {
      if (key && record.key) onValidated?.('key', !keyFailure);
      if ((value && record.value) || valueFailure) onValidated?.('value', !valueFailure);
      const firstFailure = keyFailure ? aboutKey(keyFailure) : valueFailure;
      if (!firstFailure) return PASS;

      if (onFailure === 'mark') {
        const mark = (part: Part): void => {
          const name = markName(markPrefix, part);
          const others = record.headers.filter((header) => header.key !== name);
          record.headers = [...others, { key: name, value: Buffer.from(clientId) }];
        };
        if (keyFailure) mark('key');
        if (valueFailure) mark('value');
      }
      return { kind, failure: firstFailure, errorTopic };
    }

    return (record, context) => {
      const ofKey = checkKey(record, context.topic);
      const ofValue = checkValue(record, context.topic);
      return ofKey instanceof Promise || ofValue instanceof Promise
        ? Promise.all([ofKey, ofValue]).then((failures) => verdictOn(record, context, ...failures))
        : verdictOn(record, context, ofKey, ofValue);
    };
  },
};

function markName(prefix: string, part: Part): string {
  return `${prefix}/sverr-${part}`;
}

function createCheck(
  part: Part,
  spec: Format | undefined,
  whenAbsent: Failure | undefined,
  resources: PolicyResources,
): PartCheck {
  const check =
    spec?.format === 'registry'
      ? createRegistryCheck(spec, part, resources)
      : spec && createJsonCheck(findValidator(spec, resources));
  return (record, topic) => {
    const payload = part === 'key' ? record.key : record.value;
    return payload === null ? whenAbsent : check?.(payload, record, topic);
  };
}

function createJsonCheck(validator: Validator | undefined): PayloadCheck {
  return (payload) => {
    const reading = payload.asJson();
    return reading.failure ?? validator?.(reading.content, payload.bytes.length);
  };
}

function findValidator(
  spec: Exclude<Format, { format: 'registry' }>,
  resources: PolicyResources,
): Validator | undefined {
  switch (spec.format) {
    case 'json':
      return undefined;
    case 'events':
      return resources.catalog(spec.schemas).forEvents(spec).validate;
    case 'jsonSchema': {
      const [, folder = '', name = ''] =
        /^(.+?)\/event-schemas\/(.+)$/.exec(spec.schema) ?? /^(.+)\/([^/]+)$/.exec(spec.schema) ?? [];
      const [file, ...others] = resources.catalog(folder).names.calledBy(name);
      if (file && others.length === 0) return file.schema.validate;
      throw new Error(`the folder ${folder} has no schema ${name}`);
    }
  }
}

function aboutKey({ errorType, isMendable, preface, summary, errors }: Failure): Failure {
  return {
    errorType,
    isMendable,
    preface,
    summary: `record key: ${summary}`,
    errors: errors.map((error) => ({ ...error, notification: `record key: ${error.notification}` })),
  };
}
