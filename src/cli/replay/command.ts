import type { HttpProducer } from '../../config/http-producer.ts';
import { producerEnvironment, type Settings } from '../../config/settings.ts';
import type { StoredRejection } from '../../kafka/error-record.ts';
import { Producer } from '../../kafka/producer/producer.ts';
import { type PartitionRange, TopicReader } from '../../kafka/topic-reader.ts';
import { createCommandLog } from '../../telemetry/log.ts';
import { Metrics } from '../../telemetry/metrics.ts';
import { findProducer, loadContext } from '../context.ts';
import { CommandError, ExitCode, UsageError } from '../errors.ts';
import { counted, print, printJson, remark } from '../output.ts';
import { nextStopSignal } from '../signals.ts';
import { ledgerTopicFor } from './ledger.ts';
import { type ReplayContext, Replayer } from './replayer.ts';
import { Summary } from './summary.ts';

const PROGRESS_MS = 2000;

interface ReplayOptions {
  readonly dryRun?: boolean;
  readonly since?: number;
  readonly until?: number;
  readonly errorType?: readonly string[];
  readonly json?: boolean;
}

export async function replay(name: string, options: ReplayOptions): Promise<void> {
  const {
    dryRun = false,
    since = Number.NEGATIVE_INFINITY,
    until = Number.POSITIVE_INFINITY,
    errorType,
  } = options;
  if (since >= until) throw new UsageError('--since must be before --until');
  const isWanted = (rejection: StoredRejection): boolean => {
    const time = rejection.receivedAt.getTime();
    return time >= since && time < until && (errorType?.includes(rejection.errorType) ?? true);
  };

  const { settings, snapshot } = await loadContext();
  const producer = findProducer(snapshot, name);
  for (const warning of snapshot.warnings) remark(`warning: ${warning}`);
  for (const { file, message } of snapshot.brokenSchemas) remark(`warning: ${file}: ${message}`);
  const reader = new TopicReader(producer.kafka.access, {
    timeoutMs: settings.DELIVERY_TIMEOUT_MS,
    isCommittedOnly: false,
  });

  // Fixed now, so that a replay ends even while events are being rejected.
  const work = new Map<string, PartitionRange[]>();
  for (const topic of new Set(producer.errorTopics)) {
    const ranges = await reader.ranges(topic);
    if (ranges) work.set(topic, ranges);
  }
  if (work.size === 0) throw new CommandError(`there is no topic ${producer.errorTopic}`);

  const kafka = dryRun ? undefined : await startProducer(producer, [...work.keys()], settings);
  const sizeLimits = await reader.sizeLimits([...producer.chains.keys()]);
  const summary = new Summary(name, dryRun);
  try {
    await replayAll(work, {
      producer,
      settings,
      reader,
      kafka,
      sizeLimits,
      summary,
      isWanted,
      warnings: snapshot.warnings,
    });
  } finally {
    if (options.json) await printJson(summary);
    else await print(...summary.describe());
  }
}

async function replayAll(work: ReadonlyMap<string, PartitionRange[]>, context: ReplayContext): Promise<void> {
  const { summary } = context;
  const total = [...work.values()].flat().reduce((sum, { start, end }) => sum + end - start, 0);
  let isInterrupted = false;
  void nextStopSignal().then(() => {
    remark('Stopping after the chunk in progress.');
    isInterrupted = true;
  });

  remark(`Reading up to ${counted(total, 'record')} from ${[...work.keys()].join(', ')}`);
  let nextReportAt = performance.now() + PROGRESS_MS;
  for (const [topic, ranges] of work) {
    for await (const _chunk of new Replayer(topic, context).run(ranges)) {
      if (isInterrupted) {
        process.exitCode = ExitCode.INTERRUPTED;
        return;
      }
      if (performance.now() < nextReportAt) continue;
      nextReportAt = performance.now() + PROGRESS_MS;
      remark(
        `${Math.floor((100 * summary.read) / total)}%: ${counted(summary.read, 'record')} read, ${summary.replayed.toLocaleString('en')} passed`,
      );
    }
  }
  summary.isComplete = true;
}

async function startProducer(
  producer: HttpProducer,
  errorTopics: readonly string[],
  settings: Settings,
): Promise<Producer> {
  const { kafka: spec, chains, partitions } = producer;
  const topics = [
    ...[...chains.keys()].map((name) => ({ name, partitions })),
    ...errorTopics.map(ledgerTopicFor),
  ];
  const kafka = await Producer.start(
    spec,
    topics,
    producerEnvironment(settings, createCommandLog(), new Metrics()),
  );
  await kafka.whenDescribed(
    topics.map(({ name }) => name),
    performance.now() + settings.DELIVERY_TIMEOUT_MS,
  );
  return kafka;
}
