/** Finds what is valid in a configuration but can hardly be meant, above all a rule that has no effect. */
import { pauseIfDue } from '../../work/turns.ts';
import { aclWarnings } from './acls.ts';
import { certificateWarnings } from './certificates.ts';
import { fileWarnings } from './files.ts';
import type { LoadedConfiguration } from './loaded-configuration.ts';
import { loginWarnings } from './logins.ts';
import { policyWarnings } from './policies.ts';
import { prefixWarnings } from './prefixes.ts';
import { producerWarnings } from './producers.ts';
import { routingWarnings } from './routing.ts';
import { scopeWarnings } from './scopes.ts';

const CHECKS = [
  scopeWarnings,
  policyWarnings,
  aclWarnings,
  prefixWarnings,
  loginWarnings,
  certificateWarnings,
  producerWarnings,
  routingWarnings,
  fileWarnings,
];

export async function warningsAbout(loaded: LoadedConfiguration): Promise<string[]> {
  const warnings: string[] = [];
  for (const check of CHECKS) {
    await pauseIfDue();
    for (const warning of check(loaded)) if (warnings.push(warning) % 100 === 0) await pauseIfDue();
  }
  return warnings;
}
