/** What a producer asks of every event, at either door, before any topic's policies. */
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
  schemaType: 'Schema not found',
};

export function schemaCheckOf(
  schemas: EventSchemas,
  {
    name: policy,
    errorEvents,
    compatibility,
  }: {
    readonly name: string;
    readonly errorEvents: readonly string[];
    readonly compatibility: Compatibility;
  },
): HttpProducer['checkSchemas'] {
  const diverted = new Set<unknown>(errorEvents);
  const isIbm = compatibility === 'ibm';
  const validate = isIbm ? validateAsIbm(schemas) : schemas.validate;
  return ({ value }, { onValidated }) => {
    if (!value) return PASSED;
    const { content, failure: unreadable } = value.asJson();
    const lackingId = isIbm && !unreadable ? lackingIdIn(content) : undefined;
    if (!lackingId && diverted.size > 0 && diverted.has(schemas.schemaField.valueIn(content)))
      return { flags: [], rejection: { policy, failure: ERROR_EVENT } };
    const problem = unreadable ?? lackingId ?? validate(content, value.bytes.length);
    onValidated?.('value', !problem);
    return problem ? { flags: [], rejection: { policy, failure: problem } } : PASSED;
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
    return problem && isUnknownEvent(problem) ? { ...problem, errorType: IBM_FAILURES.schemaType } : problem;
  };
}

function ibmFailure(errorType: string, keyword: string, field: string): Failure {
  return failure(errorType, `must have a "${field}" that is not empty`, {
    keyword,
    params: { missingProperty: field },
  });
}
