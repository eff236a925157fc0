/** Memory stays within its bound, and others are served, whatever Kafka or some clients do. */
import { connect, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Request } from '../../src/kafka/protocol/message.ts';
import { encodeBatch } from '../../src/kafka/records/record-batch.ts';
import { SERVE } from '../gateway-process.ts';
import type { LocalCluster } from '../kafka/cluster.ts';
import { freePortRange, LOOPBACK } from '../kafka/ports.ts';
import { type Probed, withProbedProcess } from '../probed-process.ts';
import {
  API_KEY,
  createTopics,
  type Finding,
  filesFor,
  kafkaAt,
  PARTITIONS,
  post,
  type Topics,
} from './scene.ts';

const MIB = 2 ** 20;
const BOUND = 16 * MIB;
const MAX_FRAME = 4 * MIB;
/** What each connection may hold whatever the budget: the read-ahead, and the chunk that crosses it. */
const PER_CONNECTION = 128 * 1024;
/** For the heap, and for freed buffers that the garbage collector has not yet come to. */
const SPARE_MEGABYTES = 100;
/** HTTP batches, the listener's requests and its responses each have a budget. */
const BUFFERS = 3;
const SECONDS = 15;
const CROWD = 1000;
const PING = { name: 'ping', ok: true };

interface Stage extends Probed {
  readonly cluster: LocalCluster;
  readonly topics: Topics;
  readonly listenerPort: number;
  /** A socket that reads nothing, and is closed with the scene. */
  open(port: number): Socket;
}

interface Scene {
  /** With Kafka down, only what needs no Kafka can be served. */
  readonly isKafkaDown?: boolean;
  /** To the listener. */
  readonly connections: number;
  /** Whether it must reach the bound. The others send too little for that, and may take only the spare memory. */
  readonly fillsBuffers?: boolean;
  /** Returns what keeps it going, once every tenth of a second. */
  start(stage: Stage): Promise<() => void>;
}

const megabyteBatch = encodeBatch([{ key: null, value: Buffer.alloc(MIB - 1000), headers: [] }], {
  producerId: -1n,
  epoch: -1,
  sequence: -1,
});
const frameOf = (request: Request): Buffer => Buffer.concat(request.toFrame(1));
const bulkWrite = (name: string): Buffer =>
  frameOf(
    new Request('Produce', 9, {
      acks: -1,
      timeoutMs: 30_000,
      topicData: [{ name, partitionData: [{ index: 0, records: megabyteBatch }] }],
    }),
  );
const brokerPorts = ({ listenerPort, cluster }: Stage): number[] =>
  cluster.brokers.map((_, node) => listenerPort + 1 + node);
const httpPort = ({ url }: Stage): number => Number(new URL(url).port);
const times = <Item>(length: number, make: (index: number) => Item): Item[] =>
  Array.from({ length }, (_, index) => make(index));

const SCENES: Readonly<Record<string, Scene>> = {
  'Kafka is stalled': {
    isKafkaDown: true,
    connections: 100,
    fillsBuffers: true,
    async start(stage) {
      const frame = bulkWrite(stage.topics.bulk);
      const sockets = times(100, (n) => stage.open(brokerPorts(stage)[n % 3] as number).resume());
      for (const socket of sockets) socket.write(frameOf(new Request('Metadata', 4, { topics: [] })));
      await sleep(1000);
      for (const { pid } of stage.cluster.brokers) process.kill(pid as number, 'SIGSTOP');
      const events = times(500, () => ({ ...PING, padding: 'x'.repeat(1000) }));
      return () => {
        for (const socket of sockets) if (!socket.writableNeedDrain) socket.write(frame);
        for (let n = 0; n < 5; n++) void post(stage.url, events);
      };
    },
  },

  '200 consumers do not read': {
    connections: 200,
    fillsBuffers: true,
    async start(stage) {
      const topic = stage.topics.bulk;
      const producer = kafkaAt(stage.cluster.bootstrapServers).producer();
      await producer.connect();
      for (const partition of times(4 * PARTITIONS, (n) => n % PARTITIONS))
        await producer.send({ topic, messages: [{ partition, value: Buffer.alloc(MIB - 1000) }] });
      await producer.disconnect();
      const partitions = times(PARTITIONS, (partition) => ({ partition, partitionMaxBytes: 4 * MIB }));
      const frame = frameOf(new Request('Fetch', 11, { topics: [{ topic, partitions }] }));
      const sockets = times(200, (n) => stage.open(brokerPorts(stage)[n % 3] as number));
      return () => {
        for (const socket of sockets) if (socket.writable) socket.write(frame);
      };
    },
  },

  '1,000 idle connections at each door': {
    connections: CROWD,
    async start(stage) {
      for (const port of [httpPort(stage), stage.listenerPort]) times(CROWD, () => stage.open(port));
      return () => {};
    },
  },

  '1,000 trickling connections at each door': {
    connections: CROWD,
    async start(stage) {
      const head = `POST /eventproxy/track HTTP/1.1\r\nHost: gateway\r\nx-api-key: ${API_KEY}\r\nContent-Length: ${MIB}\r\n\r\n`;
      const beginnings = [
        [httpPort(stage), head],
        [stage.listenerPort, bulkWrite(stage.topics.bulk).subarray(0, 100)],
      ] as const;
      const sockets = beginnings.flatMap(([port, beginning]) =>
        times(CROWD, () => stage.open(port)).filter((socket) => socket.write(beginning)),
      );
      return () => {
        for (const socket of sockets) if (socket.writable) socket.write(' ');
      };
    },
  },
};

export async function runPressure(cluster: LocalCluster): Promise<Finding[]> {
  const topics = await createTopics(cluster.bootstrapServers, 'pressure');
  const env = {
    MAX_BUFFERED_BYTES: String(BOUND),
    MAX_FRAME_BYTES: String(MAX_FRAME),
    DELIVERY_TIMEOUT_MS: '5000',
  };
  const findings: Finding[] = [];
  for (const [name, scene] of Object.entries(SCENES)) {
    const listenerPort = await freePortRange(cluster.brokers.length + 1);
    await withProbedProcess(
      SERVE,
      filesFor(cluster.bootstrapServers, topics, listenerPort),
      env,
      async (running) => {
        const sockets: Socket[] = [];
        const open = (port: number): Socket => {
          sockets.push(connect(port, LOOPBACK).on('error', () => {}));
          return sockets.at(-1) as Socket;
        };
        try {
          findings.push(...(await play(name, scene, { ...running, cluster, topics, listenerPort, open })));
        } finally {
          for (const socket of sockets) socket.destroy();
          for (const { pid } of cluster.brokers) process.kill(pid as number, 'SIGCONT');
        }
      },
    );
  }
  return findings;
}

async function play(name: string, scene: Scene, stage: Stage): Promise<Finding[]> {
  const producer = kafkaAt([`${LOOPBACK}:${stage.listenerPort}`]).producer();
  const others = scene.isKafkaDown
    ? [async () => (await post(stage.url, [PING], 'validate')).status === 200]
    : [
        async () => (await post(stage.url, [PING])).status === 200,
        () =>
          producer.send({ topic: stage.topics.numbers, messages: [{ value: '1' }] }).then(
            () => true,
            () => false,
          ),
      ];
  await producer.connect();
  for (const ask of others) await ask();

  const before = await stage.usage();
  const ticker = setInterval(await scene.start(stage), 100);
  let [buffered, connections, asked, served, slowestMs] = [0, 0, 0, 0, 0];
  for (const end = performance.now() + SECONDS * 1000; performance.now() < end; await sleep(250)) {
    buffered = Math.max(buffered, ...(await stage.metric('\\w*buffered_bytes')));
    connections = Math.max(connections, ...(await stage.metric('listener_connections')));
    for (const ask of others) {
      const startedAt = performance.now();
      asked++;
      served += Number(await ask());
      slowestMs = Math.max(slowestMs, performance.now() - startedAt);
    }
  }
  clearInterval(ticker);
  void producer.disconnect();

  const allowed = scene.fillsBuffers ? BOUND + MAX_FRAME + scene.connections * PER_CONNECTION : 0;
  const growth = (await stage.usage()).peakMegabytes - before.megabytes;
  const allowedGrowth = (BUFFERS * allowed) / MIB + SPARE_MEGABYTES;
  return [
    {
      check: `${name}: connections to the listener`,
      seen: connections.toLocaleString('en'),
      holds: connections >= scene.connections,
    },
    ...(scene.fillsBuffers
      ? [
          {
            check: `${name}: most in one buffer`,
            seen: `${(buffered / MIB).toFixed(1)} MB of ${(allowed / MIB).toFixed(0)}`,
            holds: buffered >= BOUND && buffered <= allowed,
          },
        ]
      : []),
    {
      check: `${name}: growth of the process`,
      seen: `${growth.toFixed(0)} MB of ${allowedGrowth.toFixed(0)}`,
      holds: growth <= allowedGrowth,
    },
    {
      check: `${name}: other requests served`,
      seen: `${served} of ${asked}, the slowest in ${slowestMs.toFixed(0)} ms`,
      holds: served === asked,
    },
  ];
}
