/** Opens the TCP or TLS socket to a broker, and explains the failure when something other than a broker answers. */
import { connect as connectPlain, isIP, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { connectionOptionsOf } from '../../identity/client-tls.ts';
import type { Address, ClusterAccess } from '../cluster-access.ts';

const KEEP_ALIVE_MS = 60_000;

export const HUNG_UP = 'the broker hung up. If it always does, check the TLS and SASL settings';

/**
 * How servers other than Kafka begin their answers. A broker's first answer is short, so the length in front of it
 * begins with a zero byte.
 */
const OTHER_SERVERS: readonly (readonly [RegExp, string])[] = [
  [/^(HTTP\/|<)/, 'a web server answered, not a Kafka broker; check the address and the port'],
  [/^SSH-/, 'an SSH server answered, not a Kafka broker; check the port'],
  [/^-(ERR|NOAUTH|DENIED)/, 'a Redis server answered, not a Kafka broker; check the port'],
  [
    new RegExp(`^${String.fromCharCode(0x15, 0x03)}`),
    'the server answered with a TLS alert; switch TLS on for this cluster',
  ],
];

export function connectToBroker(
  { host, port }: Address,
  { tls }: ClusterAccess,
  onConnect: () => void,
): Socket {
  const socket = tls
    ? connectTls(
        { host, port, servername: isIP(host) ? undefined : host, ...connectionOptionsOf(tls) },
        onConnect,
      )
    : connectPlain({ host, port }, onConnect);
  socket.once('data', (first: Buffer) => {
    const [, diagnosis] =
      OTHER_SERVERS.find(([beginning]) => beginning.test(first.toString('latin1', 0, 8))) ?? [];
    if (diagnosis) socket.destroy(new Error(diagnosis));
  });
  socket.once('error', (error: NodeJS.ErrnoException) => {
    if (error.code === 'ERR_SSL_WRONG_VERSION_NUMBER')
      error.message = 'what answered does not speak TLS; check the port and the TLS settings';
  });
  return socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS);
}
