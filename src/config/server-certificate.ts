import { readFile } from 'node:fs/promises';
import { createSecureContext } from 'node:tls';
import { type Log, messageOf } from '../telemetry/log.ts';
import { toUtf8 } from '../validation/json/encoding.ts';
import { ConfigError } from './config-error.ts';
import type { Settings } from './settings.ts';

/** The HTTPS certificate and its key, as PEM text. */
export interface ServerCertificate {
  readonly cert: string;
  readonly key: string;
}

/**
 * Calls `use` with the certificate now, and again with each usable renewal. Throws if the first certificate cannot be
 * used.
 */
export async function followServerCertificate(
  settings: Settings,
  log: Log,
  use: (certificate: ServerCertificate) => void,
): Promise<void> {
  let current = await readServerCertificate(settings);
  use(current);
  setInterval(async () => {
    try {
      const next = await readServerCertificate(settings);
      if (next.cert === current.cert && next.key === current.key) return;
      use(next);
      current = next;
      log.info('loaded a new certificate');
    } catch (error) {
      log.error(
        { reason: messageOf(error) },
        'the certificate cannot be loaded; the last good one stays in use',
      );
    }
  }, settings.REMOTE_CONFIG_REFRESH_PERIOD).unref();
}

/** Throws unless the two files can serve HTTPS together. */
async function readServerCertificate(settings: Settings): Promise<ServerCertificate> {
  const read = async (setting: 'SSL_CERT_FILE' | 'SSL_KEY_FILE'): Promise<string> => {
    const path = settings[setting];
    if (!path) throw new ConfigError(`SSL needs ${setting}`);
    try {
      return toUtf8(await readFile(path)).toString();
    } catch (error) {
      // The message leaves the setting's value out, since it might be the key itself.
      const reason = (error as NodeJS.ErrnoException).code ?? 'it is not PEM text';
      throw new ConfigError(`${setting} must be the path of a readable PEM file (${reason})`);
    }
  };
  const certificate = { cert: await read('SSL_CERT_FILE'), key: await read('SSL_KEY_FILE') };
  try {
    if (!certificate.cert || !certificate.key) throw new Error('one is empty');
    createSecureContext(certificate);
  } catch (error) {
    throw new ConfigError(`SSL_CERT_FILE and SSL_KEY_FILE cannot be used together: ${messageOf(error)}`);
  }
  return certificate;
}
