import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';

export const LOOPBACK = '127.0.0.1';

/** Below the range that the system hands out, where a port could be taken before a slow JVM has bound it. */
export async function freePorts(count: number): Promise<number[]> {
  const ports = new Set<number>();
  while (ports.size < count) {
    const port = randomInt(20_000, 32_000);
    if (await isPortFree(port)) ports.add(port);
  }
  return [...ports];
}

/** The first of `count` free ports in a row. */
export async function freePortRange(count: number): Promise<number> {
  for (;;) {
    const [first = 0] = await freePorts(1);
    if (await arePortsFree(first, count)) return first;
  }
}

export async function arePortsFree(first: number, count: number): Promise<boolean> {
  return (await Promise.all(Array.from({ length: count }, (_, step) => isPortFree(first + step)))).every(
    Boolean,
  );
}

export async function isPortFree(port: number): Promise<boolean> {
  const server = createServer().listen(port, LOOPBACK);
  try {
    await once(server, 'listening');
  } catch {
    return false;
  }
  await once(server.close(), 'close');
  return true;
}
