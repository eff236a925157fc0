import { Router } from 'express';
import { z } from 'zod';
import { folderOf, schemaPathOf } from '../../config/snapshot/schema-files.ts';
import type { Snapshot } from '../../config/snapshot/snapshot.ts';
import { Refusal } from '../../http/refusal.ts';
import { sendJson } from '../../http/replies.ts';
import { judgeEvent } from '../../intake/judge.ts';
import { type TrialResult, tryOnStoredEvents } from '../../recovery/trial/trial.ts';
import { type EventVerdict, verdictOf } from '../../recovery/verdict.ts';
import { messageOf } from '../../telemetry/log.ts';
import { toUtf8 } from '../../validation/json/encoding.ts';
import { Payload, parseInTurn } from '../../validation/json/payload.ts';
import { bytesOf } from '../../validation/schema-folder.ts';
import { Drafts } from './drafts.ts';
import { bodyOf, periodFields, periodOf, queryOf } from './inputs.ts';
import { ProgressStream } from './progress-stream.ts';
import type { Readings } from './readings.ts';
import { type ConsoleServices, producerIn, requireSnapshot } from './services.ts';

export interface SchemaSummary {
  /** The path below `event-schemas/`. */
  readonly file: string;
  /** True if the file holds only definitions for other files. */
  readonly isLibrary: boolean;
  /** Why the file's newest version does not load. Absent if no problem has been found yet. */
  readonly problem?: string;
}

export interface SchemaSource {
  readonly file: string;
  readonly text: string;
}

export interface DraftCheck {
  /** The warnings about the edited files. */
  readonly warnings: readonly string[];
  /** The verdict on the pasted event. Absent if no event was given. */
  readonly verdict?: EventVerdict;
}

/** Edited texts, by their paths below `event-schemas/`. */
const edits = z.record(z.string().max(1000), z.string()).default({});

/** The routes that show a producer's schemas, and try edited ones. Nothing here stores an edit. */
export function schemaRoutes(services: ConsoleServices, readings: Readings): Router {
  const { settings, audit } = services;
  const maxDepth = settings.MAX_NESTING_DEPTH;
  const drafts = new Drafts(services);

  return (
    Router()
      .get('/producer/:name/schemas', (request, response) => {
        const snapshot = requireSnapshot(services);
        const { path, folder } = folderOf(snapshot, producerIn(snapshot, request));
        const errors = folder.notices.filter(({ level }) => level === 'error');
        const problems = new Map(errors.map(({ file, message }) => [file, message]));
        const schemas = [...folder.catalog.files].map(
          ([file, { isLibrary }]): SchemaSummary => ({
            file,
            isLibrary,
            problem: problems.get(`${path}/${schemaPathOf(file)}`),
          }),
        );
        sendJson(
          response,
          200,
          schemas.sort((a, b) => a.file.localeCompare(b.file, 'en', { numeric: true })),
        );
      })

      .get('/producer/:name/schema', (request, response) => {
        const { file } = queryOf(request, { file: z.string() });
        const snapshot = requireSnapshot(services);
        const content = folderOf(snapshot, producerIn(snapshot, request)).folder.contents.get(
          schemaPathOf(file),
        );
        if (!content) throw new Refusal('notFound', "the producer's folder has no such schema");
        try {
          sendJson(response, 200, { file, text: toUtf8(bytesOf(content)).toString() } satisfies SchemaSource);
        } catch (error) {
          throw new Refusal('conflict', `the file cannot be shown: ${messageOf(error)}`);
        }
      })

      // Compiles the edited schemas, and judges the pasted event if there is one.
      .post('/producer/:name/check', async (request, response) => {
        const { schemas, event } = bodyOf(request, { schemas: edits, event: z.string().optional() });
        const snapshot = await drafts.withEdits(String(request.params.name), schemas);
        const producer = producerIn(snapshot, request);
        const { path, folder } = folderOf(snapshot, producer);
        const warnings = Object.keys(schemas).flatMap((file) =>
          folder.notices.flatMap((notice) =>
            notice.file === `${path}/${schemaPathOf(file)}` ? `${file}: ${notice.message}` : [],
          ),
        );
        const verdict =
          event === undefined ? undefined : await judgePasted(event, snapshot, request, maxDepth);
        sendJson(response, 200, { warnings, verdict } satisfies DraftCheck);
      })

      // Judges the events that are stored in Kafka by the edited schemas, and streams the progress.
      .post('/producer/:name/try', async (request, response) => {
        const { schemas, ...times } = bodyOf(request, { schemas: edits, since: periodFields.since });
        const { since } = periodOf(times);
        const snapshot = await drafts.withEdits(String(request.params.name), schemas);
        const producer = producerIn(snapshot, request);
        await readings.scanTopics(response, ({ limits, readerFor }) => {
          audit.record({
            type: 'read',
            action: 'TRY',
            producer: producer.principal.name,
            client: request.ip,
          });
          const { access, warnings } = snapshot;
          const reader = readerFor(producer);
          const job = tryOnStoredEvents({
            producer,
            inForce: producerIn(requireSnapshot(services), request),
            access,
            warnings,
            reader,
            since,
            limits,
            maxDepth,
            isBackground: true,
          });
          return new ProgressStream<TrialResult>(response).follow(job);
        });
      })
  );
}

async function judgePasted(
  text: string,
  snapshot: Snapshot,
  request: Parameters<typeof producerIn>[1],
  maxDepth: number,
): Promise<EventVerdict> {
  const producer = producerIn(snapshot, request);
  // Each JSON value takes at least two characters, counting its separator.
  const maxValueCount = text.length / 2;
  const event = await parseInTurn(Payload.parsing(Buffer.from(text), maxDepth), maxValueCount);
  const schemaFile = producer.schemas.fileOf(event.asJson().content);
  const judge = () => judgeEvent(event, producer, { access: snapshot.access, maxDepth });
  return verdictOf(judge, { snapshot, producer, schemaFile });
}
