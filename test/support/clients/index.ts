/**
 * Three independent Kafka clients behind one face. Bytes are latin1 text.
 *
 * `produce(target, topic, groups)` sends each group of records as one batch, waits for it, and gives each record's
 * error or undefined. `consume(target, topic)` joins a group and reads until the client finds that it is at the end.
 * A record may name a `topic` of its own, and one that is read from a list of topics tells its `topic` and `partition`.
 */
import { java } from './java.ts';
import { kafkajs } from './kafkajs.ts';
import { kcat } from './kcat.ts';

export const CLIENTS = [java, kcat, kafkajs];
export { java, kafkajs, kcat };

export const json = (value, fields) => ({ value: JSON.stringify(value), ...fields });
export const valuesOf = (records) => records.map(({ value }) => JSON.parse(value));

/** The values in their order, by `<topic>/<partition>`. */
export function byPartition(records) {
  const grouped = {};
  for (const { topic, partition = 0, value } of records) {
    grouped[`${topic}/${partition}`] ??= [];
    grouped[`${topic}/${partition}`].push(value);
  }
  return grouped;
}

/** The records as the one producer of Java or kafkajs would send them; kcat takes one partition at a time. */
export function batchesFor(client, records) {
  if (client !== kcat) return [records];
  return Object.keys(byPartition(records)).map((place) =>
    records.filter(({ topic, partition = 0 }) => `${topic}/${partition}` === place),
  );
}
