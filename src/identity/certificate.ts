import type { X509Certificate } from 'node:crypto';

/** A client's certificate that TLS has verified. */
export interface ClientCertificate {
  /** The subject, such as `CN=billing, O=Example`, with the attributes in the certificate's own order. */
  readonly distinguishedName: string;
  readonly expiresAt: number;
  /** What CEL sees as `context.certificate`. */
  readonly fields: Readonly<Record<string, unknown>>;
}

const SAN_KINDS = { dns: 'DNS', uri: 'URI', email: 'email', ip: 'IP Address' };
/** Matches one subject alternative name. Node writes a value as a JSON string if it could be mistaken for several. */
const SAN = /(?:^|, )([^:,]+):("(?:[^"\\]|\\.)*"|[^,]*)/g;

/** Reads the parts of a client's certificate that principal mappings and conditions can use. */
export function describeCertificate(certificate: X509Certificate): ClientCertificate {
  const { subject, issuer } = certificate.toLegacyObject();
  const sans = [...(certificate.subjectAltName ?? '').matchAll(SAN)];
  const sansOf = (label: string): string[] =>
    sans.flatMap(([, kind, value = '']) =>
      kind === label ? (value.startsWith('"') ? JSON.parse(value) : value) : [],
    );
  return {
    // Node gives one attribute on each line, and has already escaped the commas in values.
    distinguishedName: (certificate.subject ?? '').replaceAll('\n', ', '),
    expiresAt: Date.parse(certificate.validTo),
    fields: {
      subject: { ...subject },
      issuer: { ...issuer },
      serialNumber: certificate.serialNumber,
      sans: Object.fromEntries(Object.entries(SAN_KINDS).map(([kind, label]) => [kind, sansOf(label)])),
    },
  };
}
