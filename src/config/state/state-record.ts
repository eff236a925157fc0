import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import { ConfigError } from '../config-error.ts';
import { Place } from '../reading/place.ts';

/** Begins the "file" of an applied resource, in messages. */
export const APPLIED = 'the applied';

const recordSchema = z.object({
  version: z.literal(1),
  uid: z.string().optional(),
  resource: z.record(z.string(), z.unknown()),
});

/** The value of a record in the state topic. docs/admin-api.md describes the format. */
export function toStateRecord(resource: unknown, earlier?: Buffer): Buffer {
  const uid = earlier ? JSON.parse(earlier.toString()).uid : randomUUID();
  return Buffer.from(JSON.stringify({ version: 1, uid, resource }));
}

/** One that cannot be read stops every snapshot: leaving it out might lift a restriction. */
export function readStateRecord(key: string, value: Buffer): Place {
  try {
    const { resource, uid } = recordSchema.parse(JSON.parse(value.toString()));
    const { name } = resource.metadata as { name?: unknown };
    return new Place(resource, { file: `${APPLIED} ${resource.kind} "${name}"`, uid });
  } catch {
    throw new ConfigError(`the state topic's record ${key} is not one that this version can read`, APPLIED);
  }
}
