import { X509Certificate } from 'node:crypto';
import type { ClientTls } from '../../identity/client-tls.ts';
import { hostOfBroker } from '../resources/listener-endpoints.ts';
import type { LoadedConfiguration } from './loaded-configuration.ts';

/** Brokers count from 0 or from 1. */
const LIKELY_NODE_IDS = [0, 1];

export function* certificateWarnings(loaded: LoadedConfiguration): Generator<string> {
  yield* uncoveredHosts(loaded);
  for (const { name, access } of loaded.kafka.map(({ spec }) => spec))
    yield* looseTrust(`the cluster "${name}"`, access.tls);
  for (const { name, tls } of loaded.registries.all.map(({ spec }) => spec))
    yield* looseTrust(`the SchemaRegistry "${name}"`, tls);
}

/** Warns of TLS settings that would give the gateway's credentials to more servers than was meant. */
function* looseTrust(owner: string, tls: ClientTls | undefined): Generator<string> {
  if (tls?.ca === '') yield `${owner}: its ca is empty, so Node's own roots are trusted`;
  if (tls?.verifyHostname === false && !tls.ca)
    yield `${owner}: with no ca and no check of the host name, any server with a public certificate is trusted`;
}

/** Warns of an `sni` listener whose certificate does not cover its hosts, so that clients would refuse it. */
function* uncoveredHosts({ listeners, resources }: LoadedConfiguration): Generator<string> {
  for (const { name, spec } of resources.of('Listener')) {
    const { endpoint, tls } = listeners.find((each) => each.name === name) ?? {};
    if (!endpoint?.hosts || !tls) continue;
    const { bootstrapHost, brokerHost } = endpoint.hosts;
    const certificate = new X509Certificate(tls.cert);
    const covers = (host: string): boolean => certificate.checkHost(host) !== undefined;
    const uncovered = [
      ...(covers(bootstrapHost) ? [] : [bootstrapHost]),
      ...(LIKELY_NODE_IDS.some((nodeId) => covers(hostOfBroker(brokerHost, nodeId))) ? [] : [brokerHost]),
    ];
    if (uncovered.length > 0)
      yield spec
        .at('tls', 'cert')
        .describe(`is not valid for ${uncovered.join(' or ')}, so clients will refuse it`);
  }
}
