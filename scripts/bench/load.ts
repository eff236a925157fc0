import { connect } from 'node:net';
import type { Workload } from './workload.ts';

export const API_KEY = 'benchmark-key';

export interface LoadResult {
  readonly seconds: number;
  /** Events that were acknowledged. */
  readonly valid: number;
  readonly invalid: number;
  readonly latenciesMs: number[];
}

export interface Load {
  /** Each connection sends its next batch when the last is answered, until the time is up. */
  run(seconds: number): Promise<LoadResult>;
  close(): void;
}

/** It writes prepared bytes to bare sockets, since an HTTP client would take a large share of the measured cores. */
export function openLoad(url: string, { batches, connections }: Workload): Load {
  const { hostname, port, host } = new URL(url);
  const requests = batches.map((batch) => {
    const head = [
      'POST /eventproxy/track HTTP/1.1',
      `Host: ${host}`,
      `x-api-key: ${API_KEY}`,
      'Content-Type: application/json',
      'Content-Encoding: gzip',
      `Content-Length: ${batch.body.length}`,
    ];
    return { ...batch, bytes: Buffer.concat([Buffer.from(`${head.join('\r\n')}\r\n\r\n`), batch.body]) };
  });
  const callers = Array.from({ length: connections }, () => {
    const socket = connect(Number(port), hostname).setNoDelay(true).setEncoding('latin1');
    socket.setTimeout(120_000, () => socket.destroy(new Error('no reply within two minutes')));
    return { socket, chunks: socket[Symbol.asyncIterator]() as AsyncIterator<string> };
  });
  let sent = 0;

  async function run(seconds: number): Promise<LoadResult> {
    const totals = { valid: 0, invalid: 0, latenciesMs: [] as number[] };
    const startedAt = performance.now();
    await Promise.all(
      callers.map(async ({ socket, chunks }) => {
        while (performance.now() < startedAt + seconds * 1000) {
          const { bytes, valid, invalid } = requests[sent++ % requests.length] as (typeof requests)[number];
          const sentAt = performance.now();
          socket.write(bytes);
          const reply = await readReply(chunks);
          totals.latenciesMs.push(performance.now() - sentAt);
          if (!reply.startsWith(`HTTP/1.1 ${invalid ? 202 : 200}`) || reply.includes('"shouldRetry":true'))
            throw new Error(`unexpected reply: ${reply.slice(0, 500)}`);
          totals.valid += valid;
          totals.invalid += invalid;
        }
      }),
    );
    return { ...totals, seconds: (performance.now() - startedAt) / 1000 };
  }

  return {
    run,
    close() {
      for (const { socket } of callers) socket.destroy();
    },
  };
}

async function readReply(chunks: AsyncIterator<string>): Promise<string> {
  for (let reply = ''; ; ) {
    const { value, done } = await chunks.next();
    if (done) throw new Error('the connection closed before its reply');
    reply += value;
    const headEnd = reply.indexOf('\r\n\r\n');
    if (headEnd >= 0 && reply.length >= headEnd + 4 + Number(/content-length: (\d+)/i.exec(reply)?.[1]))
      return reply;
  }
}
