import { type ConnectionOptions, createSecureContext } from 'node:tls';

/** How the gateway speaks TLS to a broker or a schema registry. Certificates and keys are PEM text. */
export interface ClientTls {
  /** The certificate authorities to trust. If none are given, Node's own roots are trusted. */
  readonly ca?: string;
  readonly cert?: string;
  readonly key?: string;
  readonly keyPassword?: string;
  /** If false, the server's certificate must be trusted, but may be for any host. */
  readonly verifyHostname?: boolean;
}

/**
 * The options are cached, because reading a bundle of roots or decrypting a key is too slow to do for each connection.
 */
const cachedOptions = new WeakMap<ClientTls, ConnectionOptions>();

/** Turns the `tls` settings of a cluster or a registry into Node's options for connecting to it. */
export function connectionOptionsOf(tls: ClientTls): ConnectionOptions {
  const { ca, cert, key, keyPassword: passphrase, verifyHostname = true } = tls;
  const options = cachedOptions.get(tls) ?? {
    secureContext: createSecureContext({ ca, cert, key, passphrase }),
    ...(!verifyHostname && { checkServerIdentity: () => undefined }),
  };
  cachedOptions.set(tls, options);
  return options;
}
