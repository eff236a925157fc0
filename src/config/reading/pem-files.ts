import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { createSecureContext } from 'node:tls';
import { toUtf8 } from '../../validation/json/encoding.ts';

/** Reads the certificates and keys that a configuration names, and remembers them so that a sync sees a renewal. */
export class PemFiles {
  readonly read: Map<string, string>;

  /** What is in `known` is not read again, which gives a worker the very bytes that its primary checked. */
  constructor(
    private readonly baseDir: string,
    known: ReadonlyMap<string, string> = new Map(),
  ) {
    this.read = new Map(known);
  }

  /** `given` is PEM text, or a path from the base folder. */
  load(part: string, given: string): string {
    if (given.includes('-----BEGIN')) return given;
    const path = resolve(this.baseDir, given);
    try {
      if (!this.read.has(path)) this.read.set(path, readText(path));
    } catch (error) {
      // The path is left out: it might be a key that has lost its PEM header.
      throw new Error(
        `${part} is neither PEM text nor a readable file (${(error as NodeJS.ErrnoException).code})`,
      );
    }
    return this.read.get(path) as string;
  }

  /** What TLS could not use fails now, not at each connection. */
  loadTls<Parts extends { ca?: string; cert?: string; key?: string; crl?: string }>(parts: Parts): Parts {
    const tls = Object.fromEntries(
      Object.entries(parts).map(([part, given]) => [part, given && this.load(part, given)]),
    );
    if (Boolean(tls.cert) !== Boolean(tls.key)) throw new Error('a certificate needs both cert and key');
    try {
      if (tls.ca) new X509Certificate(tls.ca);
      createSecureContext(tls);
    } catch (error) {
      throw new Error(`the certificates or the key cannot be used: ${(error as Error).message}`);
    }
    return tls as Parts;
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
  return toUtf8(readFileSync(path)).toString();
}
