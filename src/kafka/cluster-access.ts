/**
 * `kafka/` holds all that the gateway knows about talking to Kafka. `network/` carries frames, `protocol/` turns
 * frames into messages, and `records/` with `compression/` handles the record batches inside messages. `login/` logs
 * in to brokers. `client/` and `producer/` build the gateway's own Kafka client from those parts.
 *
 * This file describes how a cluster is reached.
 */
import type { ClientTls } from '../identity/client-tls.ts';
import type { OAuthClient } from '../identity/oauth-client.ts';

export interface Address {
  readonly host: string;
  readonly port: number;
}

export const PASSWORD_MECHANISMS = ['plain', 'scram-sha-256', 'scram-sha-512'] as const;

export interface PasswordSasl {
  readonly mechanism: (typeof PASSWORD_MECHANISMS)[number];
  readonly username: string;
  readonly password: string;
}

export type TokenSasl =
  | (OAuthClient & {
      readonly mechanism: 'oauthbearer';
      readonly extensions: Readonly<Record<string, string>>;
    })
  | { readonly mechanism: 'aws-msk-iam'; readonly region: string };

export type Sasl = PasswordSasl | TokenSasl;

/** How to reach a Kafka cluster and log in to it. Holds secrets, so it is never logged. */
export interface ClusterAccess {
  readonly bootstrapServers: readonly Address[];
  readonly tls?: ClientTls;
  readonly sasl?: Sasl;
  /** If false, the gateway's own batches carry no producer id. */
  readonly idempotent?: boolean;
}

export function formatAddress({ host, port }: Address): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

/** Tries each distinct address once, in order. Throws the first failure if every attempt fails. */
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
