import { createReadStream } from 'node:fs';
import { resolve } from 'node:path';
import type { Access } from '../access/access.ts';
import { findProducer } from '../access/find-producer.ts';
import type { HttpProducer } from '../access/http-producer.ts';
import { ConfigError } from '../config/config-error.ts';
import { readSettings, type Settings } from '../config/settings.ts';
import { brokenFilesIn, uncheckedSchemasIn } from '../config/snapshot/folders.ts';
import { buildSnapshot, type Snapshot, snapshotOptionsFor } from '../config/snapshot/snapshot.ts';
import { LocalSource } from '../config/sources/local.ts';
import { decodeBatch, NDJSON_HINT, splitOptionsFor, withEvent } from '../http/batch/decode.ts';
import { inflaterFor } from '../http/batch/inflate.ts';
import { bodyTooLarge } from '../http/batch/receive.ts';
import { JSON_HINT } from '../http/batch/split-lines.ts';
import { Refusal } from '../http/refusal.ts';
import { type EventReport, reportOn } from '../http/report.ts';
import { judgeBatch } from '../intake/batch.ts';
import { judgeEvent } from '../intake/judge.ts';
import { describeViolation } from '../validation/failure.ts';
import { readUpTo } from '../validation/read-up-to.ts';
import { ExitCode } from './errors.ts';
import { counted, print, printJson } from './output.ts';
import { withProgress } from './progress.ts';

interface CheckOptions {
  readonly producer?: string;
  readonly dir?: string;
  readonly ndjson?: boolean;
  readonly strict?: boolean;
  readonly json?: boolean;
}

interface Findings {
  producers: number;
  schemas: number;
  /** Each message begins with the name of its file. */
  readonly errors: string[];
  readonly warnings: string[];
  readonly batches: { readonly file: string; readonly events: number; readonly rejected: EventReport[] }[];
}

/** `eventproxy check` loads a configuration without serving it, and prints its errors and warnings. */
export async function check(files: readonly string[], options: CheckOptions): Promise<void> {
  const findings: Findings = { producers: 0, schemas: 0, errors: [], warnings: [], batches: [] };
  try {
    const { dir } = options;
    const settings = readSettings({ ...process.env, ...(dir && { CONFIG_DIR: dir, SCHEMAS_DIR: dir }) });
    const snapshot = await checkConfiguration(settings, files, findings);
    if (options.producer) findProducer(snapshot.producers, options.producer);
    for (const file of files)
      await checkBatch(
        file,
        findProducer(snapshot.producers, options.producer),
        { ...options, settings, access: snapshot.access },
        findings,
      );
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    findings.errors.push(...error.message.split('\n'));
  }

  const { errors, warnings, batches } = findings;
  const ok =
    errors.length === 0 &&
    batches.every(({ rejected }) => rejected.length === 0) &&
    !(options.strict && warnings.length > 0);
  if (!ok) process.exitCode = ExitCode.FAILED;
  if (options.json) await printJson({ ok, ...findings });
  else for (const line of describe(findings, ok)) await print(line);
}

async function checkConfiguration(
  settings: Settings,
  batchFiles: readonly string[],
  findings: Findings,
): Promise<Snapshot> {
  const options = await snapshotOptionsFor(settings, process.env);
  const files = await new LocalSource(settings).read();
  // Sample batches may lie beside the configuration. They draw no warning about files that nothing reads.
  const batches = new Set(batchFiles.map((file) => resolve(file)));
  const snapshot = await buildSnapshot(
    { ...files, ignored: files.ignored?.filter((file) => !batches.has(resolve(file))) },
    options,
  );
  findings.producers = snapshot.producers.length;
  findings.schemas = snapshot.schemaCount;
  for (const warning of snapshot.warnings) findings.warnings.push(warning);
  // Folders that are not in use here are checked too, since they are about to be uploaded all the same.
  for (const file of withProgress('Checking schemas', uncheckedSchemasIn(snapshot.folders.values())))
    file.check();
  for (const { file, message } of brokenFilesIn(snapshot.folders.values()))
    findings.errors.push(`${file}: ${message}`);
  return snapshot;
}

async function checkBatch(
  file: string,
  producer: HttpProducer,
  { settings, access, ndjson }: CheckOptions & { settings: Settings; access: Access },
  findings: Findings,
): Promise<void> {
  const { MAX_BODY_BYTES, MAX_INFLATED_BYTES, MAX_NESTING_DEPTH: maxDepth } = settings;
  try {
    const bytes = await readUpTo(file === '-' ? process.stdin : createReadStream(file), MAX_BODY_BYTES);
    if (!bytes) throw bodyTooLarge(MAX_BODY_BYTES);
    const body = await inflaterFor(/\.br$/i.test(file) ? 'br' : undefined)(bytes, MAX_INFLATED_BYTES);
    const type =
      ndjson || /\.(ndjson|jsonl)(\.gz|\.br|\.zst)?$/i.test(file) ? 'application/x-ndjson' : undefined;
    const payloads = await decodeBatch(body, type, splitOptionsFor(producer, settings));
    const events = await judgeBatch(payloads, (payload) =>
      withEvent(payload, (event) => judgeEvent(event, producer, { access, maxDepth })),
    );

    findings.batches.push({ file, events: events.length, rejected: reportOn(events, true) });
    for (const detail of new Set(events.map(({ extractorProblem }) => extractorProblem?.detail)))
      if (detail) findings.warnings.push(`${file}: ErrorTypeExtractor.js gave no type: ${detail}`);
  } catch (error) {
    const { syscall, code, message } = error as NodeJS.ErrnoException;
    if (!(error instanceof Refusal || syscall)) throw error;
    const reason = syscall
      ? `it cannot be read (${code})`
      : message.replace(NDJSON_HINT, 'pass --ndjson').replace(JSON_HINT, 'call the file .json');
    findings.errors.push(`${file}: ${reason}`);
  }
}

function* describe(
  { producers, schemas, errors, warnings, batches }: Findings,
  ok: boolean,
): Generator<string> {
  for (const warning of warnings) yield `warning: ${warning}`;
  for (const error of errors) yield `error: ${error}`;
  for (const { file, events, rejected } of batches) {
    for (const { index, eventId, errorType, error } of rejected) {
      yield `${file}: event ${index}${eventId && ` (${eventId})`} is rejected as ${errorType}`;
      for (const violation of error) yield `  ${describeViolation(violation)}`;
    }
    yield `${file}: ${events - rejected.length} of ${counted(events, 'event')} accepted`;
  }
  const counts = [
    counted(producers, 'producer'),
    counted(schemas, 'schema'),
    counted(errors.length, 'error'),
    counted(warnings.length, 'warning'),
  ];
  yield `${ok ? 'OK' : 'FAILED'}: ${counts.join(', ')}`;
}
