export interface Address {
  readonly host: string;
  readonly port: number;
}

export const SASL_MECHANISMS = ['plain', 'scram-sha-256', 'scram-sha-512'] as const;

/** How to reach a Kafka cluster and log in to it. Holds secrets, so it is never logged. */
export interface ClusterAccess {
  readonly bootstrapServers: readonly Address[];
  /** PEM text. Without `ca`, Node's own roots are trusted. */
  readonly tls?: { readonly ca?: string; readonly cert?: string; readonly key?: string };
  readonly sasl?: {
    readonly mechanism: (typeof SASL_MECHANISMS)[number];
    readonly username: string;
    readonly password: string;
  };
}

export function formatAddress({ host, port }: Address): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

/** Tries each address once, in order, and throws the first failure if none will do. */
export async function firstToAnswer<Result>(
  addresses: readonly Address[],
  attempt: (address: Address) => Promise<Result>,
): Promise<[Address, Result]> {
  let firstFailure: unknown;
  for (const address of new Map(addresses.map((each) => [formatAddress(each), each])).values()) {
    try {
      return [address, await attempt(address)];
    } catch (error) {
      firstFailure ??= error;
    }
  }
  throw firstFailure;
}
