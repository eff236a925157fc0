/**
 * Three independent Kafka clients behind one face. Bytes are latin1 text.
 *
 * `produce(target, topic, groups)` sends each group of records as one batch, waits for it, and gives each record's
 * error or undefined. `consume(target, topic)` joins a group and reads until the client finds that it is at the end.
 */
import { java } from './java.ts';
import { kafkajs } from './kafkajs.ts';
import { kcat } from './kcat.ts';

export const CLIENTS = [java, kcat, kafkajs];
export { java, kafkajs, kcat };

export const json = (value, fields) => ({ value: JSON.stringify(value), ...fields });
export const valuesOf = (records) => records.map(({ value }) => JSON.parse(value));
