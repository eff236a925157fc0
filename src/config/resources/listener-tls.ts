import { z } from 'zod';
import type { ClientCertificate } from '../../identity/certificate.ts';
import { createCelCompiler } from '../../policy/cel/compiler.ts';
import { texts } from '../reading/fields.ts';
import type { PemFiles } from '../reading/pem-files.ts';
import type { Place } from '../reading/place.ts';

const pem = z.string().min(1);

export const listenerTlsSpec = z.strictObject({
  cert: pem,
  key: pem,
  keyPassword: z.string().optional(),
  clientAuth: z
    .strictObject({
      mode: z.enum(['required', 'requested']).default('required'),
      trustedCa: texts.refine((bundles) => bundles.length > 0, 'give at least one'),
      crl: texts.default([]),
      principalMapping: z.string().optional(),
    })
    .optional(),
});

/** A listener's TLS settings, with every certificate and key as PEM text. */
export interface ListenerTls {
  readonly cert: string;
  readonly key: string;
  readonly keyPassword?: string;
  readonly clientAuth:
    | { readonly isRequired: boolean; readonly ca: string[]; readonly crl: string[] }
    | undefined;
  /** The principal's name for a client's certificate. Undefined if `principalMapping` gives no text. */
  nameOf(certificate: ClientCertificate): string | undefined;
}

const compileMapping = createCelCompiler<ClientCertificate, string>(
  { 'context.certificate': ({ fields }) => fields },
  'string',
);

export function readListenerTls(place: Place, pems: PemFiles): ListenerTls {
  const { clientAuth, ...own } = place.parse(listenerTlsSpec);
  const loadAll = (field: 'trustedCa' | 'crl', part: 'ca' | 'crl'): string[] =>
    place
      .at('clientAuth', field)
      .attempt(
        () => clientAuth?.[field].map((given) => pems.loadTls({ [part]: given })[part] as string) ?? [],
      );
  const source = clientAuth?.principalMapping;
  const mapping =
    source === undefined
      ? undefined
      : place.at('clientAuth', 'principalMapping').attempt(() => compileMapping(source));

  return {
    ...place.attempt(() => pems.loadTls(own)),
    clientAuth: clientAuth && {
      isRequired: clientAuth.mode === 'required',
      ca: loadAll('trustedCa', 'ca'),
      crl: loadAll('crl', 'crl'),
    },
    nameOf(certificate) {
      try {
        return mapping ? mapping(certificate) : certificate.distinguishedName;
      } catch {
        return undefined;
      }
    },
  };
}
