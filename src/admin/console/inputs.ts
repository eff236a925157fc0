/**
 * Reads the query or the body of a request to one of the console's routes. A mistake throws a ConfigError, which
 * becomes a 400 that names the field.
 */
import type { Request } from 'express';
import { z } from 'zod';
import { readJsonDocument } from '../../config/reading/documents.ts';
import { Place } from '../../config/reading/place.ts';
import { Refusal } from '../../http/refusal.ts';
import { type Period, parseTime, TIME_FORMS, withDefaultEnds } from '../../recovery/period.ts';

const time = z.string().transform((text, context) => {
  const parsed = parseTime(text);
  if (parsed === undefined) context.addIssue(`must be ${TIME_FORMS}`);
  return parsed;
});

export const periodFields = { since: time.optional(), until: time.optional() };

/** The period that a request asks for. By default it ends now, and is one day long. */
export function periodOf(ends: Partial<Period>): Period {
  const period = withDefaultEnds(ends);
  if (period.since >= period.until) throw new Refusal('malformedBody', 'since must be before until');
  return period;
}

export function queryOf<Fields extends z.ZodRawShape>({ query }: Request, fields: Fields) {
  return new Place({ ...query }, { file: 'the query' }).parse(z.strictObject(fields));
}

/**
 * Reads a JSON body. A query beside the body is refused, so that a misplaced `?dryMode=true` cannot lead to a real
 * replay.
 */
export function bodyOf<Fields extends z.ZodRawShape>(request: Request, fields: Fields) {
  const { body, query } = request;
  if (Object.keys(query).length > 0)
    throw new Refusal('malformedBody', 'this route takes its fields in a JSON body, and no query');
  if (!Buffer.isBuffer(body) || body.length === 0) throw new Refusal('malformedBody', 'the body is empty');
  return readJsonDocument('the body', body).parse(z.strictObject(fields));
}
