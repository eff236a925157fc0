import { isUtf8 } from 'node:buffer';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { Snapshot } from '../../config/snapshot/snapshot.ts';
import type { PartitionRange } from '../../kafka/client/topic-reader.ts';
import type { ProducerSpec } from '../../kafka/producer/producer.ts';
import { OWN_CLIENT_ID } from '../../kafka/protocol/message.ts';
import { isReasonHeader, readRejection } from '../../kafka/records/error-record.ts';
import type { StoredRecord } from '../../kafka/records/record.ts';
import { routingFor } from '../../routing/graph.ts';
import { Namespace } from '../../routing/namespace.ts';
import { View } from '../../routing/view.ts';
import { ViewReader } from '../../routing/view-reader.ts';
import { describeViolation } from '../../validation/failure.ts';
import { loadContext } from '../context.ts';
import { CommandError, UsageError } from '../errors.ts';
import { print, printJson, remark } from '../output.ts';
import { nextStopSignal } from '../signals.ts';

const POLL_MS = 250;

interface TailOptions {
  readonly last: number;
  readonly fromBeginning?: boolean;
  readonly follow?: boolean;
  readonly cluster?: string;
  readonly vcluster?: string;
  readonly json?: boolean;
}

type Located = StoredRecord & { readonly partition: number };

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
    for (let ends = shown; ; await sleep(POLL_MS)) {
      const ranges = await rangesNow();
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

/** A producer's topic goes by that producer's name for it. */
function viewFor(
  topic: string,
  { cluster, vcluster }: TailOptions,
  { producers, clusters, directory }: Snapshot,
): View {
  if (vcluster !== undefined) {
    const found = directory.virtualClusters.find(vcluster);
    if (!found?.target) throw new UsageError('there is no such VirtualCluster, or it has no target');
    return directory.standingOf({ name: OWN_CLIENT_ID }, { ...found, target: found.target }).view;
  }
  const physical = (kafka: ProducerSpec): View =>
    new View(
      new Namespace(),
      [],
      routingFor({ kafka }, { principal: { name: '', groups: [] }, clientId: '' }),
      (each) => directory.concentrations.of(each),
    );
  const named = new Map([
    ...producers.map(({ principal, view }) => [principal.name, view] as const),
    ...[...clusters].map(([name, kafka]) => [name, physical(kafka)] as const),
  ]);
  const writers = producers.filter(({ topics }) => topics.includes(topic)).map(({ view }) => view);
  const everywhere = [...named.values()].flatMap(({ routing }) =>
    routing.leaves.map(({ kafka }) => physical(kafka)),
  );
  const [first, ...others] = cluster ? [named.get(cluster)] : writers.length > 0 ? writers : everywhere;
  const whereIn = (view: View | undefined): unknown[] => {
    const site = view?.siteOf(topic);
    return [site?.name, site?.leaf.kafka.access.bootstrapServers];
  };
  if (first && others.every((other) => isDeepStrictEqual(whereIn(other), whereIn(first)))) return first;
  throw new UsageError(
    `say which Kafka is meant, with --cluster and one of: ${[...named.keys()].join(', ')}`,
  );
}

/** The newest across partitions, oldest first. */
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

/** Text stays text, so that no digit of a value is lost. */
function decode(bytes: Buffer | null): string | { base64: string } | null {
  return bytes && (isUtf8(bytes) ? bytes.toString() : { base64: bytes.toString('base64') });
}

function asJson(topic: string, record: Located): object {
  const { partition, offset, timestamp, key, value, headers } = record;
  return {
    topic,
    partition,
    offset,
    timestamp: new Date(timestamp),
    key: decode(key),
    value: decode(value),
    headers: headers.map((header) => ({ key: header.key, value: decode(header.value) })),
    rejection: readRejection(record),
  };
}

function asLines(record: Located): string[] {
  const shown = (bytes: Buffer | null): string => {
    const decoded = decode(bytes) ?? '(none)';
    return typeof decoded === 'string' ? decoded : `base64:${decoded.base64}`;
  };
  const { partition, offset, timestamp, key, value } = record;
  const rejection = readRejection(record);
  const headers = record.headers.filter((header) => !(rejection && isReasonHeader(header)));
  const lines = [
    `${new Date(timestamp).toJSON()}  partition ${partition}  offset ${offset}  key ${shown(key)}`,
    ...headers.map((header) => `  ${header.key}: ${shown(header.value)}`),
    `  ${shown(value)}`,
  ];
  if (!rejection) return lines;
  const { errorType, errors, producer, topics, storedIn = [], isTruncated } = rejection;
  const notes = [
    isTruncated && 'cut to fit',
    storedIn.length > 0 && `stored in ${storedIn.join(', ')} all the same`,
  ];
  return [
    ...lines,
    [`  rejected as ${errorType}, from ${producer} to ${topics.join(', ')}`, ...notes]
      .filter(Boolean)
      .join('; '),
    ...errors.map((error) => `    ${describeViolation(error)}`),
  ];
}
