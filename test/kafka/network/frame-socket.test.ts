import { PassThrough } from 'node:stream';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FrameBudget } from '../../../src/kafka/network/frame-budget.ts';
import { FrameSocket } from '../../../src/kafka/network/frame-socket.ts';

function open(budget, timeoutMs = 60_000) {
  const socket = Object.assign(new PassThrough(), { setNoDelay: () => socket });
  return { socket, frames: new FrameSocket(socket, { budget, timeoutMs, inspect() {} }) };
}

function framed(body) {
  const length = Buffer.alloc(4);
  length.writeInt32BE(body.length);
  return Buffer.concat([length, body]);
}

test('frames come out whole however the bytes are cut, and all memory is given back', async () => {
  await fc.assert(
    fc.asyncProperty(
      fc.array(fc.uint8Array({ maxLength: 30 })),
      fc.integer({ min: 1, max: 50 }),
      async (bodies, step) => {
        const budget = new FrameBudget(10);
        const { socket, frames } = open(budget);
        const stream = Buffer.concat(bodies.map(framed));
        for (let at = 0; at < stream.length; at += step) socket.write(stream.subarray(at, at + step));
        socket.end();

        const read = [];
        for (let frame = await frames.read(); frame; frame = await frames.read()) {
          read.push(frame);
          frames.release(frame);
        }
        expect([read, budget.used]).toEqual([bodies.map((body) => Buffer.from(body)), 0]);
      },
    ),
  );
});

test('large frames that exceed the budget together take turns, and none waits for ever', async () => {
  const [capacity, size, chunk] = [1_000_000, 2_000_000, 50_000];
  const budget = new FrameBudget(capacity);
  let peak = 0;
  const readers = Array.from({ length: 20 }, async () => {
    const { socket, frames } = open(budget);
    const stream = framed(Buffer.alloc(size));
    for (let at = 0; at < stream.length; at += chunk) socket.write(stream.subarray(at, at + chunk));
    const frame = await frames.read();
    peak = Math.max(peak, budget.used);
    frames.release(frame);
    return frame.length;
  });

  expect(await Promise.all(readers)).toEqual(Array(20).fill(size));
  expect(peak).toBeLessThan(capacity + size + 20 * 3 * chunk);
});

test('a frame that stops half way fails at the timeout', async () => {
  const { socket, frames } = open(new FrameBudget(1000), 20);
  socket.write(Buffer.from([0, 0, 0, 9, 1]));
  await expect(frames.read()).rejects.toThrow('did not arrive whole');
});
