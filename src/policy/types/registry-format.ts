/** `format: registry` of the `validate` policy. */
import { z } from 'zod';
import { andThen, type Eventually } from '../../validation/eventually.ts';
import { BROKEN_SCHEMA, type Failure, failure } from '../../validation/failure.ts';
import type { Payload } from '../../validation/json/payload.ts';
import { unframe } from '../../validation/registry/wire-format.ts';
import type { Part, PolicyRecord, PolicyResources } from '../policy.ts';

export const registryFormat = z
  .strictObject({
    format: z.literal('registry'),
    registry: z.string().min(1).optional(),
    schemaIdRequired: z.boolean().optional(),
    validateSchema: z.boolean().default(true),
    requireTopicSubject: z.boolean().default(false),
  })
  .refine(
    ({ registry, validateSchema, requireTopicSubject, schemaIdRequired }) =>
      registry !== undefined || schemaIdRequired === false || !(validateSchema || requireTopicSubject),
    { path: ['registry'], error: 'is required to look at schemas' },
  );

/** Conduktor's texts, which applications that move here may be looking for. */
const POLICY_VIOLATION = 'Request parameters do not satisfy the configured policy.';
const INVALID_SCHEMA = `${POLICY_VIOLATION} Invalid schema.`;
const ID_REQUIRED = failure('schemaIdRequired', `${POLICY_VIOLATION} SchemaId is required.`);
const ID_NOT_ALLOWED = failure('schemaIdNotAllowed', `${POLICY_VIOLATION} SchemaId is not allowed.`);
const BAD_HEADER = failure('invalidSchemaId', 'its schema id header holds neither an id nor a GUID');

export type PayloadCheck = (
  payload: Payload,
  record: PolicyRecord,
  topic: string,
) => Eventually<Failure | undefined>;

export function createRegistryCheck(
  { registry: name, schemaIdRequired, validateSchema, requireTopicSubject }: z.infer<typeof registryFormat>,
  part: Part,
  resources: PolicyResources,
): PayloadCheck {
  const registry = name === undefined ? undefined : resources.registry(name);
  const headerName = `__${part}_schema_id`;

  return (payload, { headers }, topic) => {
    const framed = unframe(payload.bytes, headers.findLast(({ key }) => key === headerName)?.value);
    if (!framed) return schemaIdRequired ? ID_REQUIRED : undefined;
    if (schemaIdRequired === false) return ID_NOT_ALLOWED;
    if (framed === 'malformed') return invalid(BAD_HEADER);
    if (!registry) return undefined;

    return andThen(registry.decoderOf(framed.id), (decoder) => {
      if (typeof decoder !== 'function' && (validateSchema || decoder.errorType !== BROKEN_SCHEMA))
        return invalid(decoder);
      const subject = `${topic}-${part}`;
      return andThen(!requireTopicSubject || registry.isInSubject(framed.id, subject), (belongs) => {
        if (!belongs)
          return invalid(
            failure('wrongSubject', `the schema ${framed.id} is not one of ${subject}`, {
              params: { subject },
            }),
          );
        if (typeof decoder !== 'function') return undefined;
        const decoded = validateSchema ? decoder(framed, payload.maxDepth) : undefined;
        payload.readWith(() => (decoded ?? decoder(framed, payload.maxDepth)).read());
        return decoded?.failure && invalid(decoded.failure);
      });
    });
  };
}

function invalid(found: Failure): Failure {
  return { ...found, preface: INVALID_SCHEMA };
}
