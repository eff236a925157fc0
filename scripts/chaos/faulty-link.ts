import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { apiNamed } from '../../src/kafka/protocol/api.ts';

const PRODUCE_API_KEY = 0;

/** A TCP relay in front of a broker that can lose or hold back the answers to produce requests. */
export async function startFaultyLink(brokerPort: number, port = 0) {
  const sockets = new Set<Socket>();
  const held: (() => void)[] = [];
  const link = {
    /** The broker gets this many produce requests, and the client a cut connection in place of the answer. */
    answersToLose: 0,
    isHolding: false,
    apisSeen: new Set(),
    heldCount: () => held.length,
    release() {
      link.isHolding = false;
      for (const deliver of held.splice(0)) deliver();
    },
    close() {
      for (const socket of sockets) socket.destroy();
      return once(server.close(), 'close');
    },
  };

  const server = createServer((client) => {
    const broker = connect(brokerPort, '127.0.0.1');
    const produceIds = new Set();
    for (const [socket, other] of [
      [client, broker],
      [broker, client],
    ] as const) {
      sockets.add(socket.setNoDelay());
      socket.on('error', () => {}).on('close', () => sockets.delete(socket) && other.destroy());
    }
    onFrames(client, (frame) => {
      if (frame.readInt16BE(4) === PRODUCE_API_KEY) produceIds.add(frame.readInt32BE(8));
      link.apisSeen.add(apiNamed(frame.readInt16BE(4)));
      broker.write(frame);
    });
    onFrames(broker, (frame) => {
      const isProduce = produceIds.delete(frame.readInt32BE(4));
      if (isProduce && link.answersToLose > 0) {
        link.answersToLose--;
        client.destroy();
      } else if (isProduce && link.isHolding) held.push(() => client.write(frame));
      else client.write(frame);
    });
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return Object.assign(link, { port: (server.address() as AddressInfo).port });
}

function onFrames(socket: Socket, handle: (frame: Buffer) => void): void {
  let pending = Buffer.alloc(0);
  socket.on('data', (chunk) => {
    pending = Buffer.concat([pending, chunk]);
    while (pending.length >= 4 && pending.length >= 4 + pending.readInt32BE(0)) {
      const end = 4 + pending.readInt32BE(0);
      handle(pending.subarray(0, end));
      pending = pending.subarray(end);
    }
  });
}
