import { createPrivateKey, X509Certificate } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { createSecureContext } from 'node:tls';
import type { ClientTls } from '../../identity/client-tls.ts';
import { toUtf8 } from '../../validation/json/encoding.ts';

const PEM_PARTS = ['ca', 'cert', 'key', 'crl'] as const;
const CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;

/** Reads the certificates and keys that a configuration names, and remembers them so that a sync sees a renewal. */
export class PemFiles {
  readonly read: Map<string, string>;

  /** Files in `known` are not read again, so that a worker gets the very bytes that its primary checked. */
  constructor(
    private readonly baseDir: string,
    known: ReadonlyMap<string, string> = new Map(),
  ) {
    this.read = new Map(known);
  }

  /**
   * Gives PEM text. `given` is either that text, or the path of a file or of a folder of certificates, relative to the
   * base folder.
   */
  load(part: string, given: string): string {
    // An environment variable often has a backslash and an `n` in place of each line break.
    if (given.includes('-----BEGIN')) return given.replace(/(\\r)?\\n/g, '\n');
    const path = resolve(this.baseDir, given);
    try {
      if (!this.read.has(path)) this.read.set(path, readText(path));
    } catch (error) {
      // The message leaves `given` out, since it might be a private key that has lost its PEM header.
      throw new Error(
        `${part} is neither PEM text nor a readable file (${(error as NodeJS.ErrnoException).code})`,
      );
    }
    return this.read.get(path) as string;
  }

  /**
   * Resolves a path against `folder` if the file exists there and not under the base folder. Otherwise returns `given`
   * unchanged.
   */
  alsoFrom(folder: string, given: string): string {
    const isThere = (path: string): boolean => this.read.has(path) || existsSync(path);
    return !isThere(resolve(this.baseDir, given)) && isThere(resolve(folder, given))
      ? resolve(folder, given)
      : given;
  }

  /**
   * Loads all parts of a TLS configuration and tries them, so that a mistake is reported at load and not at each
   * connection.
   */
  loadTls<Given extends ClientTls & { crl?: string }>(given: Given): Given {
    const { keyPassword: passphrase } = given;
    const pems = Object.fromEntries(
      PEM_PARTS.filter((part) => part in given).map((part) => [
        part,
        given[part] && this.load(part, given[part]),
      ]),
    );
    if (Boolean(pems.cert) !== Boolean(pems.key)) throw new Error('a certificate needs both cert and key');
    if (pems.ca === '' && given.verifyHostname === false && given.ca) throw new Error('ca is an empty file');
    const isEncrypted = pems.key?.includes('ENCRYPTED');
    if (isEncrypted && !passphrase) throw new Error('the key is encrypted, and its password is not given');
    try {
      if (isEncrypted) createPrivateKey({ key: pems.key as string, passphrase });
    } catch {
      throw new Error('the key cannot be decrypted with its password');
    }
    try {
      if (pems.ca) new X509Certificate(pems.ca);
      createSecureContext({ ...pems, passphrase });
    } catch (error) {
      throw new Error(`the certificates or the key cannot be used: ${(error as Error).message}`);
    }
    return { ...given, ...pems };
  }
}

export function haveChanged(files: ReadonlyMap<string, string> = new Map()): boolean {
  try {
    return [...files].some(([path, text]) => readText(path) !== text);
  } catch {
    return true;
  }
}

function readText(path: string): string {
  return statSync(path).isDirectory() ? certificatesIn(path) : toUtf8(readFileSync(path)).toString();
}

/**
 * Joins the certificates of a folder. In a folder such as /etc/ssl/certs, most files are links to others, and some
 * links are dead.
 */
function certificatesIn(folder: string): string {
  const found = readdirSync(folder)
    .sort()
    .flatMap((name) => {
      try {
        return (
          toUtf8(readFileSync(join(folder, name)))
            .toString()
            .match(CERTIFICATE) ?? []
        );
      } catch {
        return [];
      }
    });
  // This is an error, because an empty `ca` would make Node trust its own roots.
  if (found.length === 0) throw Object.assign(new Error(), { code: 'it is a folder with no certificate' });
  return [...new Set(found)].join('\n');
}
