import { z } from 'zod';
import type { Account } from '../../access/accounts.ts';
import {
  EXTERNAL_METHODS,
  ListenerRealm,
  type Method,
  type RealmSettings,
} from '../../access/listener-realm.ts';
import type { RoutedVirtualCluster } from '../../access/virtual-cluster.ts';
import { PASSTHROUGH } from '../../policy/scope.ts';
import { boolean, name } from '../reading/fields.ts';
import type { PemFiles } from '../reading/pem-files.ts';
import type { Place } from '../reading/place.ts';
import { authentication } from './authentication.ts';
import { type Endpoint, endpointFields, overlap, readEndpoint } from './listener-endpoints.ts';
import { type ListenerTls, readListenerTls } from './listener-tls.ts';
import type { Resources } from './resources.ts';

/** The ways to log in that each type of service account is for. */
const METHODS_FOR: Readonly<Record<Account['type'], readonly Method['type'][]>> = {
  LOCAL: ['saslPlain', 'saslScram'],
  EXTERNAL: EXTERNAL_METHODS,
};

export const listenerSpec = z.strictObject({
  ...endpointFields,
  virtualCluster: name.default(PASSTHROUGH),
  tls: z.unknown().optional(),
  authentication,
  requireAccount: boolean.default(false),
});

/** A place at which the gateway speaks Kafka's protocol. */
export interface Listener {
  readonly name: string;
  readonly endpoint: Endpoint;
  readonly tls: ListenerTls | undefined;
  readonly realm: ListenerRealm;
}

export interface ListenerContext
  extends Pick<RealmSettings, 'apiKeys' | 'producers' | 'accounts' | 'tokens'> {
  readonly pems: PemFiles;
  /** Prepares a virtual cluster for Kafka clients. If that cannot be done, the error points at `place`. */
  serve(name: string, place: Place): RoutedVirtualCluster;
}

export function readListeners(
  resources: Resources,
  { pems, serve, ...context }: ListenerContext,
): Listener[] {
  const listeners: Listener[] = [];
  for (const { name: ownName, spec: place } of resources.of('Listener')) {
    const { authentication: methods, requireAccount, ...given } = place.parse(listenerSpec);
    const endpoint = readEndpoint(given, place);
    const rival = listeners.find((other) => overlap(endpoint, other.endpoint));
    if (rival && given.sni)
      place
        .at('sni')
        .fail(`overlaps the ${rival.endpoint.hosts ? 'hosts' : 'ports'} of the Listener "${rival.name}"`);
    if (rival) place.at('ports').fail(`overlaps those of the Listener "${rival.name}"`);
    if (given.sni && given.tls === undefined)
      place.at('sni').fail('needs tls, since the host name is in the TLS handshake');
    const defaultVirtualCluster = serve(given.virtualCluster, place.at('virtualCluster'));
    const { target } = defaultVirtualCluster;
    const tls = given.tls === undefined ? undefined : readListenerTls(place.at('tls'), pems);

    for (const [index, { type }] of methods.entries()) {
      const method = place.at('authentication', index);
      if (type === 'clientCertificate' && !tls?.clientAuth) method.fail('needs tls.clientAuth');
      if (type !== 'delegated') continue;
      if (!('kafka' in target))
        method.fail('needs a virtual cluster whose target is a cluster, which judges the login');
      else if (!target.kafka.access.sasl)
        method.fail("needs the Cluster's own sasl, with which the gateway finds the brokers");
    }
    const realm = new ListenerRealm({
      ...context,
      name: ownName,
      methods,
      defaultVirtualCluster,
      requireAccount,
      nameOf: (certificate) => tls?.nameOf(certificate),
    });
    listeners.push({ name: ownName, endpoint, tls, realm });
  }

  for (const { spec: account } of resources.of('GatewayServiceAccount')) {
    const type = account.at('type');
    const methods = METHODS_FOR[type.value as Account['type']];
    if (!listeners.some(({ realm }) => methods.some((method) => realm.has(method))))
      type.fail(`${type.value} needs a Listener with ${methods.join(' or ')}`);
  }
  return listeners;
}
