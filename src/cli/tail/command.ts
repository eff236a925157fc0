import { setTimeout as sleep } from 'node:timers/promises';
import type { PartitionRange } from '../../kafka/client/topic-reader.ts';
import { ViewReader } from '../../routing/view-reader.ts';
import { loadContext } from '../context.ts';
import { CommandError } from '../errors.ts';
import { print, printJson, remark } from '../output.ts';
import { nextStopSignal } from '../signals.ts';
import { asJson, asLines, type Located } from './format.ts';
import { viewFor } from './view.ts';

const POLL_MS = 250;

interface TailOptions {
  readonly last: number;
  readonly fromBeginning?: boolean;
  readonly follow?: boolean;
  readonly cluster?: string;
  readonly vcluster?: string;
  readonly json?: boolean;
}

/** `eventproxy tail` prints a topic's records, with the reason for each record that was rejected. */
export async function tail(topic: string, options: TailOptions): Promise<void> {
  const { settings, snapshot } = await loadContext();
  const reader = new ViewReader(viewFor(topic, options, snapshot), {
    timeoutMs: settings.DELIVERY_TIMEOUT_MS,
    isCommittedOnly: true,
  });
  const show = (record: Located): Promise<void> =>
    options.json ? printJson(asJson(topic, record)) : print(...asLines(record));

  const rangesNow = async (): Promise<PartitionRange[]> => {
    const ranges = await reader.ranges(topic);
    if (!ranges) throw new CommandError(`there is no topic ${topic}`);
    return ranges;
  };
  const showAll = async (range: PartitionRange): Promise<void> => {
    for await (const records of reader.read(topic, range))
      for (const record of records) await show({ ...record, partition: range.partition });
  };
  const follow = async (shown: readonly PartitionRange[]): Promise<never> => {
    for (let ends = shown, isMissing = false; ; await sleep(POLL_MS)) {
      // A topic that has been deleted is waited for, since it is often made again a moment later.
      const ranges = await reader.ranges(topic);
      if (!ranges) {
        if (!isMissing) remark(`${topic} has been deleted. Waiting for a new topic of that name.`);
        isMissing = true;
        continue;
      }
      if (isMissing || ranges[0]?.topicId !== ends[0]?.topicId) {
        remark(`${topic} was deleted and made again. Showing the new topic from its start.`);
        [ends, isMissing] = [[], false];
      }
      for (const range of ranges)
        await showAll({ ...range, start: ends[range.partition]?.end ?? range.start });
      ends = ranges;
    }
  };

  const ranges = await rangesNow();
  if (options.fromBeginning) for (const range of ranges) await showAll(range);
  else for (const record of await lastRecords(reader, topic, ranges, options.last)) await show(record);

  if (options.follow) {
    remark(`Waiting for new records in ${topic}. Ctrl-C stops.`);
    await Promise.race([follow(ranges), nextStopSignal()]);
  } else if (ranges.every(({ start, end }) => start === end)) {
    remark(`${topic} is empty.`);
  }
}

/** The newest records across all partitions, with the oldest of them first. */
async function lastRecords(
  reader: ViewReader,
  topic: string,
  ranges: readonly PartitionRange[],
  count: number,
): Promise<Located[]> {
  let newest: Located[] = [];
  for (const { partition, start, end } of ranges) {
    let own: Located[] = [];
    // Compaction and transactions leave offsets without a record, so the window grows until it holds enough.
    for (let to = end, width = count; own.length < count && to > start; to -= width, width *= 2) {
      let found: Located[] = [];
      for await (const records of reader.read(topic, {
        partition,
        start: Math.max(start, to - width),
        end: to,
      }))
        found = found.concat(records.map((record) => ({ ...record, partition }))).slice(-count);
      own = found.concat(own).slice(-count);
    }
    newest = newest
      .concat(own)
      .sort((a, b) => a.timestamp - b.timestamp)
      .slice(-count);
  }
  return newest;
}
