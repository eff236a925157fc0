import type { X509Certificate } from 'node:crypto';

/** A client's certificate that TLS has verified. */
export interface ClientCertificate {
  /** As in `CN=billing, O=Example`, in the certificate's own order. */
  readonly distinguishedName: string;
  readonly expiresAt: number;
  /** What CEL sees as `context.certificate`. */
  readonly fields: Readonly<Record<string, unknown>>;
}

const SAN_KINDS = { dns: 'DNS', uri: 'URI', email: 'email', ip: 'IP Address' };
/** Node writes a value that could be mistaken for several as a JSON string. */
const SAN = /(?:^|, )([^:,]+):("(?:[^"\\]|\\.)*"|[^,]*)/g;

export function describeCertificate(certificate: X509Certificate): ClientCertificate {
  const { subject, issuer } = certificate.toLegacyObject();
  const sans = [...(certificate.subjectAltName ?? '').matchAll(SAN)];
  const sansOf = (label: string): string[] =>
    sans.flatMap(([, kind, value = '']) =>
      kind === label ? (value.startsWith('"') ? JSON.parse(value) : value) : [],
    );
  return {
    // One attribute a line, with the commas in values escaped.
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
