import { z } from 'zod';
import type { Compatibility } from '../../access/http-producer.ts';
import { COMPRESSION_NAMES } from '../../kafka/compression/codecs.ts';
import { oneOrMany, topicName, topicNames } from '../../policy/field-types.ts';
import { EVENT_LAYOUT_FIELDS } from '../../validation/event-layout.ts';
import { isJsonObject } from '../../validation/json/values.ts';
import { addresses, boolean, lingerMs, lowerCased, name, numeric, texts } from '../reading/fields.ts';
import { type Place, unknownField } from '../reading/place.ts';
import type { Variables } from '../settings.ts';

const DAY_MS = 24 * 60 * 60 * 1000;

/** An empty URL means no webhook, so that `${SLACK_WEBHOOK:-}` can switch alerts off. */
const webhook = z
  .string()
  .refine(
    (url) => url === '' || (/^https?:\/\/[^@/]+(\/|$)/i.test(url) && URL.canParse(url)),
    'must be an https URL',
  )
  .optional();

const compatibility = lowerCased(['ibm', 'none']);

/** These headers hold credentials, or could be mistaken for the gateway's own. */
const UNFORWARDABLE = /^(x-api-key|(proxy-)?authorization|(set-)?cookie|eventproxy-.*)$/i;

const forwardedHeader = z
  .string()
  .regex(/^[\w!#$%&'+.^`|~-]{1,200}$/, 'must be the whole name of one header, such as traceparent')
  .refine(
    (header) => !UNFORWARDABLE.test(header),
    "is never forwarded, since it holds a secret or is one of the gateway's own",
  );

export const entrySchema = z.object({
  id: z
    .string()
    .regex(/^[!-~]([ -~]*[!-~])?$/, 'an API key is printable ASCII with no space at either end')
    .refine(
      (id) => !/^sha256:/i.test(id) || /^.{7}[\da-f]{64}$/i.test(id),
      'sha256: must be followed by 64 hex digits',
    ),
  name,
  cluster: name.optional(),
  virtualCluster: name.optional(),
  producers: addresses.optional(),
  ssl: boolean.optional(),
  kafkaProducerConfig: z.unknown().optional(),
  compression: lowerCased(COMPRESSION_NAMES).optional(),
  lingerMs: lingerMs.optional(),
  schemaValidatorsFolder: name.optional(),
  validationSchemasFolder: name.optional(),
  successTopics: topicNames,
  errorTopic: topicName,
  partitions: numeric(z.int().min(1).max(100_000)).optional(),
  keyField: name.default('userId'),
  ...EVENT_LAYOUT_FIELDS,
  idField: name.default('eventId'),
  forwardHeaders: oneOrMany(z.array(forwardedHeader)).default([]),
  keyInQuery: boolean.default(false),
  compatibility: compatibility.optional(),
  fullErrorDescription: boolean.optional(),
  errorEvents: texts.default([]),
  rateLimit: numeric(z.number().positive()).optional(),
  slack_web_hook: webhook,
  slackWebHook: webhook,
  excludeSlackWebHooksEventType: texts.default([]),
  type: z.unknown().optional(),
  environment: z.string().optional(),
  platform: z.unknown().optional(),
  productName: z.unknown().optional(),
});

export const fileSchema = z.object({
  producersConfig: z.array(z.unknown()),
  maxAge: numeric(z.int().positive()).default(90 * DAY_MS),
  assertFormats: boolean.default(false),
  compatibility: compatibility.default('none'),
});

export type ProducerEntry = z.infer<typeof entrySchema> & {
  readonly place: Place;
  readonly compatibility: Compatibility;
};

export interface ProducersFile {
  readonly entries: readonly ProducerEntry[];
  /** The names of the producers that ENVIRONMENT leaves out, as they were written. */
  readonly skippedProducers: readonly unknown[];
  readonly maxAge: number;
  readonly assertFormats: boolean;
  /**
   * The style of replies to a caller with an unknown key. It is `ibm` if the file says so, or if all of its producers
   * do.
   */
  readonly compatibility: Compatibility;
}

export const NO_PRODUCERS: ProducersFile = {
  ...fileSchema.parse({ producersConfig: [] }),
  entries: [],
  skippedProducers: [],
};

export interface ReadOptions {
  readonly variables: Variables;
  readonly environment: string | undefined;
  warn(message: string): void;
}

/** Existing deployments carry fields of their own in this file, so an unknown one is only a warning. */
export function readProducersFile(root: Place, { variables, environment, warn }: ReadOptions): ProducersFile {
  const warnOfUnknownFields = (place: Place, schema: z.ZodObject): void => {
    const known = Object.keys(schema.shape);
    for (const field of Object.keys(place.value as object)) {
      if (!known.includes(field) && !/^[$_]/.test(field))
        warn(place.at(field).describe(unknownField(field, known)));
    }
  };

  const list = Array.isArray(root.value) ? root : root.at('producersConfig');
  if (!Array.isArray(list.value))
    return root.fail('must be a list of producers, or {"producersConfig": [...]}');
  if (list !== root) warnOfUnknownFields(root, fileSchema);

  const { shape } = fileSchema;
  const usual = root.at('compatibility').expand(variables).parse(shape.compatibility);
  const skippedProducers: unknown[] = [];
  const entries = list.value.flatMap((_, index) => {
    // The environment is read before the other variables are filled in, so that other environments' secrets need not be
    // set here.
    const { value: own } = list.at(index, 'environment').expand(variables);
    if (environment && own && typeof own === 'string' && own.toLowerCase() !== environment.toLowerCase()) {
      skippedProducers.push(list.at(index, 'name').value);
      return [];
    }
    const place = list.at(index).expand(variables);
    if (isJsonObject(place.value)) warnOfUnknownFields(place, entrySchema);
    const entry = place.parse(z.preprocess(withoutNulls, entrySchema));
    return [{ ...entry, compatibility: entry.compatibility ?? usual, place }];
  });

  const areAllIbm = entries.length > 0 && entries.every((entry) => entry.compatibility === 'ibm');
  const maxAge = root.at('maxAge').expand(variables).parse(shape.maxAge);
  return {
    entries,
    skippedProducers,
    maxAge,
    compatibility: areAllIbm ? 'ibm' : usual,
    assertFormats: root.at('assertFormats').expand(variables).parse(shape.assertFormats),
  };
}

function withoutNulls(entry: unknown): unknown {
  return isJsonObject(entry)
    ? Object.fromEntries(Object.entries(entry).filter(([, value]) => value !== null))
    : entry;
}
