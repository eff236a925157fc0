import type { ApiName } from '../kafka/protocol/api.ts';
import { ownRange, type VersionRange } from '../kafka/protocol/versions.ts';
import { TREATMENTS } from './apis.ts';
import type { BrokerVersions } from './backend.ts';

/** Of the hidden APIs. */
const HIDDEN_FEATURE = /^(share|streams)\./;

/** What both the gateway and the broker speak. */
export function advertisedVersions(broker: BrokerVersions): BrokerVersions {
  const apiKeys = Object.entries(TREATMENTS).flatMap(([api, treatment]): VersionRange[] => {
    const own = ownRange(api as ApiName);
    if (treatment === 'own') return [own];
    const theirs = broker.apiKeys.find(({ apiKey }) => apiKey === own.apiKey);
    if (treatment === 'hidden' || !theirs) return [];
    const minVersion = Math.max(own.minVersion, theirs.minVersion);
    const maxVersion = Math.min(own.maxVersion, theirs.maxVersion);
    return minVersion <= maxVersion ? [{ ...own, minVersion, maxVersion }] : [];
  });
  const isShown = ({ name }: { name: string }): boolean => !HIDDEN_FEATURE.test(name);
  return {
    ...broker,
    apiKeys: apiKeys.sort((a, b) => a.apiKey - b.apiKey),
    supportedFeatures: broker.supportedFeatures.filter(isShown),
    finalizedFeatures: broker.finalizedFeatures.filter(isShown),
  };
}
