import type { Socket } from 'node:net';
import type { Server as TlsServer } from 'node:tls';
import { isDeepStrictEqual } from 'node:util';
import { type Entrance, hasPort } from '../config/resources/listener-endpoints.ts';
import type { ListenerTls } from '../config/resources/listener-tls.ts';
import type { Listener } from '../config/resources/listeners.ts';
import type { ClientCertificate } from '../identity/certificate.ts';
import { messageOf } from '../telemetry/log.ts';
import { readServerName } from './client/server-name.ts';
import { createTlsTerminator } from './client/tls-handshake.ts';
import type { ListenerServices } from './services.ts';

/** A socket that is ready for Kafka's protocol. */
export interface AdmittedSocket {
  readonly socket: Socket;
  readonly listener: Listener;
  readonly entrance: Entrance;
  readonly certificate: ClientCertificate | undefined;
}

/** Takes a new socket as far as Kafka's protocol: it finds the socket's listener, and does the TLS handshake. */
export class Reception {
  readonly #terminators = new WeakMap<ListenerTls, TlsServer>();
  /** The port and server name at which each TCP socket arrived, kept for when the socket's TLS handshake ends. */
  readonly #entrances = new WeakMap<Socket, Entrance>();
  /** The number of open sockets, including those that are still in their TLS handshake. */
  #socketCount = 0;

  /** `listeners` returns the listeners that are taking connections at the moment. */
  constructor(
    private readonly services: ListenerServices,
    private readonly listeners: () => readonly Listener[],
    private readonly onAdmitted: (admitted: AdmittedSocket) => void,
  ) {}

  accept(socket: Socket, port: number): void {
    const { settings, log } = this.services;
    const listener = this.listeners().find(({ endpoint }) => hasPort(endpoint, port));
    const isFull = this.#socketCount >= settings.MAX_CONNECTIONS;
    if (isFull)
      log.warn({ listener: listener?.name }, 'refused a connection, since there are MAX_CONNECTIONS');
    if (!listener || isFull || socket.remoteAddress === undefined) {
      socket.destroy();
      return;
    }
    this.#socketCount++;
    socket.once('close', () => this.#socketCount--);
    if (listener.endpoint.hosts) void this.#acceptByName(socket, port);
    else this.#secure(socket, listener, { port });
  }

  async #acceptByName(socket: Socket, port: number): Promise<void> {
    const { settings, log } = this.services;
    const client = socket.remoteAddress;
    const refuse = (reason: string, serverName?: string): void => {
      log.warn({ port, client, serverName, reason }, 'closed a connection (server name)');
      socket.destroy();
    };
    // A socket closes after an error, and the close is handled. This handler only keeps the error from being thrown.
    socket.on('error', () => {});
    const serverName = await readServerName(socket, settings.LOGIN_TIMEOUT_MS).catch(
      (error) => void refuse(messageOf(error)),
    );
    if (serverName === undefined) return void socket.destroy();
    const entrance = { port, serverName };
    const listener = this.#listenerAt(entrance);
    if (listener) this.#secure(socket, listener, entrance);
    else
      refuse('no Listener on this port has that server name as its bootstrapHost or brokerHost', serverName);
  }

  #secure(socket: Socket, { name, tls }: Listener, entrance: Entrance): void {
    if (!tls) {
      this.#admit(socket, entrance, undefined, undefined);
      return;
    }
    this.#entrances.set(socket, entrance);
    this.#terminatorOf(name, tls).emit('connection', socket);
  }

  #terminatorOf(name: string, tls: ListenerTls): TlsServer {
    const { settings, audit } = this.services;
    const terminator =
      this.#terminators.get(tls) ??
      createTlsTerminator(tls, settings.LOGIN_TIMEOUT_MS, {
        onSecure: (socket, beneath, certificate) =>
          this.#admit(socket, this.#entrances.get(beneath) as Entrance, tls, certificate),
        onFailure: (reason, client) =>
          audit.record({ type: 'loginFailed', door: 'listener', listener: name, client, reason }),
      });
    this.#terminators.set(tls, terminator);
    return terminator;
  }

  /**
   * Hands the socket on, unless a new snapshot has removed its listener or changed which client certificates the
   * listener trusts. `tls` holds the settings that the handshake used.
   */
  #admit(
    socket: Socket,
    entrance: Entrance,
    tls: ListenerTls | undefined,
    certificate: ClientCertificate | undefined,
  ): void {
    const listener = this.#listenerAt(entrance);
    if (listener && isDeepStrictEqual(listener.tls?.clientAuth, tls?.clientAuth))
      this.onAdmitted({ socket, listener, entrance, certificate });
    else socket.destroy();
  }

  #listenerAt(entrance: Entrance): Listener | undefined {
    return this.listeners().find(({ endpoint }) => endpoint.brokerAt(entrance));
  }
}
