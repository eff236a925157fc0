import type { Socket } from 'node:net';
import { createServer, type Server, type TLSSocket } from 'node:tls';
import type { ListenerTls } from '../../config/resources/listener-tls.ts';
import { type ClientCertificate, describeCertificate } from '../../identity/certificate.ts';

export interface HandshakeEvents {
  /** `beneath` is the TCP socket on which the handshake took place. */
  onSecure(socket: TLSSocket, beneath: Socket, certificate: ClientCertificate | undefined): void;
  onFailure(reason: string, client: string | undefined): void;
}

/**
 * Creates a TLS server that never listens on a port. To start a handshake, emit a TCP socket to the server as a
 * `connection` event.
 */
export function createTlsTerminator(
  { cert, key, keyPassword, clientAuth }: ListenerTls,
  handshakeTimeout: number,
  { onSecure, onFailure }: HandshakeEvents,
): Server {
  const { ca, crl, isRequired = false } = clientAuth ?? {};
  const options = {
    cert,
    key,
    passphrase: keyPassword,
    ca,
    crl,
    handshakeTimeout,
    requestCert: Boolean(clientAuth),
    rejectUnauthorized: isRequired,
  };
  const fail = (reason: string, socket: TLSSocket): void => {
    // A TLS socket that Node has destroyed no longer has its address. The TCP socket beneath still has the address,
    // provided that it was read earlier.
    onFailure(reason, socket.remoteAddress ?? socketBeneath(socket)?.remoteAddress);
    socket.destroy();
  };

  return createServer(options, (socket) => {
    const peer = socket.getPeerX509Certificate();
    // Even where a certificate is optional, a client whose certificate does not verify is refused.
    if (peer ? !socket.authorized : isRequired)
      fail(`its certificate is not trusted (${socket.authorizationError})`, socket);
    else onSecure(socket, socketBeneath(socket), peer && describeCertificate(peer));
  }).on('tlsClientError', (error: NodeJS.ErrnoException, socket) => {
    if (socket.authorizationError)
      fail(`its certificate is not trusted (${socket.authorizationError})`, socket);
    else if (/WRONG_VERSION_NUMBER|UNKNOWN_PROTOCOL|HTTP_REQUEST/.test(String(error.code)))
      fail('it looks like plain text, and this listener speaks TLS', socket);
    // A port probe hangs up without sending anything, and is not reported as a failure.
    else if (error.code === 'ECONNRESET') socket.destroy();
    else fail(`the TLS handshake failed (${error.code})`, socket);
  });
}

/** The TCP socket under a TLS socket. Node has no public property for it. */
function socketBeneath(socket: TLSSocket): Socket {
  return (socket as TLSSocket & { _parent: Socket })._parent;
}
