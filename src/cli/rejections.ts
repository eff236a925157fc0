import { findProducer } from '../access/find-producer.ts';
import { withDefaultEnds } from '../recovery/period.ts';
import { groupRejections, type RejectionGroup, type Rejections } from '../recovery/rejection-groups.ts';
import { eventReaderFor, spansOf } from '../recovery/topic-spans.ts';

import { loadContext } from './context.ts';
import { CommandError, UsageError } from './errors.ts';
import { describeGroup, readWithProgress } from './groups.ts';
import { counted, print, printJson, remark } from './output.ts';

interface RejectionsOptions {
  readonly since?: number;
  readonly until?: number;
  readonly json?: boolean;
}

const NO_LIMITS = { maxRecords: Number.POSITIVE_INFINITY, deadline: Number.POSITIVE_INFINITY };

/** `eventproxy rejections` counts a producer's rejected events by their cause, in the same groups as the console. */
export async function rejections(name: string, options: RejectionsOptions): Promise<void> {
  const { since, until } = withDefaultEnds(options);
  if (since >= until) throw new UsageError('--since must be before --until, which is now by default');

  const { settings, snapshot } = await loadContext();
  const producer = findProducer(snapshot.producers, name);
  const reader = eventReaderFor(producer, { timeoutMs: settings.DELIVERY_TIMEOUT_MS });
  // With the wrong cluster there would be no rejections, and all would seem well.
  if ((await spansOf(reader, producer.errorTopics)).length === 0)
    throw new CommandError(`there is no topic ${producer.errorTopic}`);
  const job = groupRejections({
    since,
    until,
    producers: [producer],
    limits: NO_LIMITS,
    readerFor: () => reader,
  });
  const { coverage: _coverage, notes, ...result } = await readWithProgress('Reading rejected events', job);

  for (const note of notes) remark(note);
  if (options.json) await printJson(result);
  else await print(...result.groups.flatMap(describeWithTimes), ...describeTotal(result));
}

function describeWithTimes(group: RejectionGroup): string[] {
  const { stored, firstSeen, lastSeen } = group;
  const storedSince = stored > 0 ? `; ${stored.toLocaleString('en')} stored by now` : '';
  return describeGroup(group, `first ${firstSeen}, last ${lastSeen}${storedSince}`);
}

function describeTotal({
  groups,
  ungrouped,
  since,
  until,
}: Omit<Rejections, 'coverage' | 'notes'>): string[] {
  const total = groups.reduce((sum, { count }) => sum + count, ungrouped);
  const unlisted =
    ungrouped > 0 ? `, ${ungrouped.toLocaleString('en')} of them in groups too small to list` : '';
  return [
    ...(groups.length > 0 ? [''] : []),
    `${counted(total, 'event')} rejected from ${since} to ${until}${unlisted}`,
  ];
}
