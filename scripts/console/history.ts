/** Makes up a day of traffic for the example's producers, and writes it to Kafka with the times that it would have had. */
import { randomUUID } from 'node:crypto';
import { Kafka, logLevel, type Message, Partitioners } from 'kafkajs';
import { type Rejection, toErrorRecord } from '../../src/kafka/records/error-record.ts';

const MINUTES = 24 * 60;

interface Stream {
  readonly producer: 'mobile-app' | 'web-shop';
  readonly event: object;
  /** Where it goes if it is valid. */
  readonly topic: string;
  /** At the busiest time of day. */
  readonly perMinute: number;
  /** For a fault that came with a release. */
  readonly forLastMinutes?: number;
}

const mobile = (name: string, schemaVersion: string, attributes: object, appVersion = '4.12.0') => ({
  producer: 'mobile-app' as const,
  topic: 'mobile.events',
  event: {
    name,
    schemaVersion,
    eventId: '<id>',
    userId: 'user-48213',
    device: { platform: 'ios', appVersion },
    attributes,
  },
});
const shop = (name: string, attributes: object) => ({
  producer: 'web-shop' as const,
  topic: name === 'order_placed' ? 'shop.orders' : 'shop.events',
  event: { name, eventId: '<id>', customerId: 88213, attributes },
});
const VIEW = { screen: 'product_detail', source: 'navigation', loadTimeMs: 412 };
const ITEM = { sku: 'TNT-2040', quantity: 2, price: 649.99 };

const STREAMS: readonly Stream[] = [
  { ...mobile('screen_view', '2', VIEW), perMinute: 140 },
  {
    ...mobile('screen_view', '2', { ...VIEW, source: 'live_activity' }, '4.13.0'),
    perMinute: 9,
    forLastMinutes: 400,
  },
  { ...mobile('screen_view', '1', { screen: 'home' }, '3.8.2'), perMinute: 1.1 },
  { ...mobile('checkout_started', '1', { items: 2 }, '4.13.0'), perMinute: 1.6, forLastMinutes: 400 },
  { ...mobile('session_end', '1', { sessionDuration: 41, sessionForegroundDuration: 58 }), perMinute: 0.12 },
  { ...shop('cart_updated', { items: [ITEM] }), perMinute: 36 },
  { ...shop('order_placed', { items: [ITEM], total: 1299.98, currency: 'EUR' }), perMinute: 6 },
  { ...shop('order_placed', { items: [ITEM], total: 1299.98, currency: 'CHF' }), perMinute: 0.3 },
  {
    ...shop('cart_updated', { items: [ITEM, { sku: 'GFT-0050', quantity: 1 }] }),
    perMinute: 0.9,
    forLastMinutes: 45,
  },
];

/** The verdicts are the running gateway's own. */
export async function writeHistory(url: string, brokers: string[]): Promise<void> {
  const byTopic = new Map<string, Message[]>();
  const now = Date.now();
  let seed = 1;
  const random = (): number => {
    seed = (seed * 48_271) % 2_147_483_647;
    return seed / 2_147_483_647;
  };

  for (const stream of STREAMS) {
    const { producer, event, topic, perMinute, forLastMinutes = MINUTES } = stream;
    const textOf = (): string => JSON.stringify(event).replace('<id>', randomUUID());
    const rejection = await rejectionOf(url, producer, textOf());
    const target = rejection ? topic.replace(/\..*/, '.errors') : topic;
    const messages = byTopic.get(target) ?? [];
    byTopic.set(target, messages);
    for (let ago = forLastMinutes; ago > 0; ago--) {
      const busyness = 0.62 + 0.38 * Math.cos((2 * Math.PI * (ago - 150)) / MINUTES);
      const rollout =
        forLastMinutes < MINUTES ? Math.min(1, (1.3 * (forLastMinutes - ago)) / forLastMinutes) : 1;
      for (
        let left = Math.floor(perMinute * busyness * rollout * (0.8 + 0.4 * random()) + random());
        left > 0;
        left--
      ) {
        const time = Math.floor(now - (ago - random()) * 60_000);
        const record = { key: Buffer.from('user-48213'), value: Buffer.from(textOf()), headers: [] };
        const { key, value, headers } = rejection
          ? toErrorRecord(
              record,
              { ...rejection, producer, topics: [topic], receivedAt: new Date(time) },
              1e6,
            )
          : record;
        const named = Object.fromEntries(headers.map((header) => [header.key, header.value as Buffer]));
        messages.push({
          key: key as Buffer,
          value: value as Buffer,
          headers: named,
          timestamp: String(time),
          partition: left % 3,
        });
      }
    }
  }
  await send(byTopic, brokers);
}

async function rejectionOf(
  url: string,
  producer: Stream['producer'],
  event: string,
): Promise<Pick<Rejection, 'errorType' | 'errors'> | undefined> {
  const response = await fetch(`${url}/eventproxy/validate`, {
    method: 'POST',
    headers: { 'x-api-key': producer === 'web-shop' ? 'example-shop-key' : 'example-mobile-key' },
    body: `[${event}]`,
  });
  if (response.status === 200) return undefined;
  // A reply's paths begin at the batch, and an error record's at the event.
  const [{ errorType, error }] = JSON.parse((await response.text()).replaceAll('.events[0]', ''));
  return { errorType, errors: error };
}

async function send(byTopic: ReadonlyMap<string, Message[]>, brokers: string[]): Promise<void> {
  const producer = new Kafka({ brokers, logLevel: logLevel.NOTHING }).producer({
    createPartitioner: Partitioners.DefaultPartitioner,
  });
  await producer.connect();
  for (const [topic, messages] of byTopic) {
    messages.sort((a, b) => Number(a.timestamp) - Number(b.timestamp));
    for (let at = 0; at < messages.length; at += 1500)
      await producer.send({ topic, messages: messages.slice(at, at + 1500) });
  }
  await producer.disconnect();
}
