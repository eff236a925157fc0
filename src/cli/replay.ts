import { brokenFilesIn } from '../config/snapshot/folders.ts';
import { Replay } from '../recovery/replay/replay.ts';
import type { Summary } from '../recovery/replay/summary.ts';
import { createCommandLog } from '../telemetry/log.ts';
import { loadContext } from './context.ts';
import { ExitCode, UsageError } from './errors.ts';
import { counted, print, printJson, remark } from './output.ts';
import { nextStopSignal } from './signals.ts';

const PROGRESS_MS = 2000;

interface ReplayOptions {
  readonly dryRun?: boolean;
  readonly since?: number;
  readonly until?: number;
  readonly errorType?: readonly string[];
  readonly json?: boolean;
}

/** `eventproxy replay` stores the rejected events that today's rules accept, and prints a summary. */
export async function replay(name: string, options: ReplayOptions): Promise<void> {
  const {
    dryRun = false,
    since = Number.NEGATIVE_INFINITY,
    until = Number.POSITIVE_INFINITY,
    errorType,
  } = options;
  if (since >= until) throw new UsageError('--since must be before --until');

  const { settings, reload, snapshot: first } = await loadContext();
  let snapshot = first;
  const run = new Replay(
    { producer: name, isDryRun: dryRun, since, until, errorTypes: errorType },
    {
      settings,
      log: createCommandLog(),
      tellOperator: remark,
      snapshot: () => snapshot,
      async catchUp() {
        snapshot = await reload();
      },
    },
  );
  for (const warning of snapshot.warnings) remark(`warning: ${warning}`);
  for (const { file, message } of brokenFilesIn(snapshot.foldersInUse))
    remark(`warning: ${file}: ${message}`);

  await run.open();
  try {
    await runUntilInterrupted(run);
  } finally {
    if (options.json) await printJson(run.summary);
    else await print(...describe(run.summary));
  }
}

async function runUntilInterrupted(run: Replay): Promise<void> {
  const { summary, total } = run;
  let isInterrupted = false;
  void nextStopSignal().then(() => {
    remark('Stopping after the chunk in progress.');
    isInterrupted = true;
  });

  remark(`Reading up to ${counted(total, 'record')} from ${run.topics.join(', ')}`);
  let nextReportAt = performance.now() + PROGRESS_MS;
  for await (const _chunk of run.run()) {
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

function describe(summary: Summary): string[] {
  const row = (count: number, what: string): string => `${count.toLocaleString('en').padStart(11)}  ${what}`;
  const types = Object.entries(summary.stillRejectedByType).sort(([, a], [, b]) => b - a);
  const others = [
    ...types.map(([type, count]) => [count, `still rejected as ${type}`] as const),
    [summary.alreadyStored, 'stored before'] as const,
    [summary.truncated, 'cut to fit the error topic, and so beyond repair'] as const,
    [summary.notSelected, "left out by the filters, or another producer's"] as const,
  ];
  return [
    `Read ${counted(summary.read, 'error record')}${summary.isComplete ? '' : ' before stopping'}:`,
    row(summary.replayed, summary.isDryRun ? 'would be replayed' : 'replayed'),
    ...others.flatMap(([count, what]) => (count > 0 ? row(count, what) : [])),
  ];
}
