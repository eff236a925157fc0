/**
 * Checks each event against its producer's schemas, whether the event came over HTTP or from a Kafka client. The check
 * runs before any topic's policies.
 */
import { PASSED } from '../policy/engine.ts';
import type { EventSchemas } from '../validation/event-schemas.ts';
import { type Failure, failure, isUnknownEvent, UNKNOWN_EVENT } from '../validation/failure.ts';
import { ownValue } from '../validation/json/values.ts';
import { type Compatibility, ERROR_EVENT, type HttpProducer } from './http-producer.ts';

/** Consumers of IBM's proxy expect these error types letter for letter, including the two spaces in one of them. */
const IBM_FAILURES = {
  userId: ibmFailure('userId not found', 'required', 'userId'),
  eventId: ibmFailure('eventId  not found', 'required', 'eventId'),
  version: (field: string) => ibmFailure('schemaVersion missed', UNKNOWN_EVENT, field),
};
const IBM_UNKNOWN_SCHEMA = 'Schema not found';

/** A schema's rejection is reported under the producer's name, where a policy's rejection has the policy's name. */
export function schemaCheckOf(
  schemas: EventSchemas,
  {
    name,
    errorEvents,
    compatibility,
  }: {
    readonly name: string;
    readonly errorEvents: readonly string[];
    readonly compatibility: Compatibility;
  },
): HttpProducer['checkSchemas'] {
  const errorEventNames = new Set<unknown>(errorEvents);
  const isIbm = compatibility === 'ibm';
  const validate = isIbm ? validateAsIbm(schemas) : schemas.validate;
  return ({ value }, { onValidated }) => {
    // A tombstone has no value to validate.
    if (!value) return PASSED;
    const { content, failure: unreadable } = value.asJson();
    const lackingId = isIbm && !unreadable ? lackingIdIn(content) : undefined;
    // An event that `errorEvents` names goes to the error topic unvalidated. IBM's proxy reports a missing id first.
    if (!lackingId && errorEventNames.size > 0 && errorEventNames.has(schemas.schemaField.valueIn(content)))
      return { flags: [], rejection: { policy: name, failure: ERROR_EVENT } };
    const problem = unreadable ?? lackingId ?? validate(content, value.bytes.length);
    onValidated?.('value', !problem);
    return problem ? { flags: [], rejection: { policy: name, failure: problem } } : PASSED;
  };
}

function lackingIdIn(event: unknown): Failure | undefined {
  if (!ownValue(event, 'userId')) return IBM_FAILURES.userId;
  return ownValue(event, 'eventId') ? undefined : IBM_FAILURES.eventId;
}

function validateAsIbm({ versionField, validate }: EventSchemas): EventSchemas['validate'] {
  return (event, size) => {
    if (versionField && !versionField.valueIn(event)) return IBM_FAILURES.version(versionField.text);
    const problem = validate(event, size);
    return problem && isUnknownEvent(problem) ? { ...problem, errorType: IBM_UNKNOWN_SCHEMA } : problem;
  };
}

function ibmFailure(errorType: string, keyword: string, field: string): Failure {
  return failure(errorType, `must have a "${field}" that is not empty`, {
    keyword,
    params: { missingProperty: field },
  });
}
