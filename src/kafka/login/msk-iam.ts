import { type Token, TokenCache } from '../../identity/token-cache.ts';

/** The AWS SDK's search for credentials has no time limit of its own. */
const TIMEOUT_MS = 10_000;

/** MSK takes, as an OAUTHBEARER token, a URL that is signed with the AWS credentials of the process. */
export function mskTokensOf(region: string): TokenCache {
  return TokenCache.of({ region }, signToken);
}

async function signToken({ region }: { region: string }): Promise<Token> {
  // These modules are imported only when needed, since they bring much of the AWS SDK with them.
  const { fromNodeProviderChain } = await import('@aws-sdk/credential-providers');
  const { generateAuthTokenFromCredentialsProvider } = await import('aws-msk-iam-sasl-signer-js');
  // A broker refuses to renew a login under another name, and the SDK would make up a new session name for each set
  // of credentials.
  const roleSessionName = process.env.AWS_ROLE_SESSION_NAME || 'eventproxy';
  const findCredentials = fromNodeProviderChain({ roleSessionName, clientConfig: { region } });
  const { expiration, ...credentials } = await withTimeout(findCredentials()).catch((error: Error) => {
    // AWS's own messages are left out, since they can name the account and the access key.
    throw new Error(`AWS gives the gateway no credentials for MSK (${error.name})`);
  });

  // The signer is not told the expiration. If that were near, the signer would write a fraction into X-Amz-Expires,
  // which must be a whole number.
  const { token, expiryTime } = await generateAuthTokenFromCredentialsProvider({
    region,
    awsCredentialsProvider: async () => credentials,
  });
  return { value: token, lifetimeMs: Math.min(expiryTime, expiration?.getTime() ?? expiryTime) - Date.now() };
}

function withTimeout<Result>(work: Promise<Result>): Promise<Result> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new DOMException('', 'TimeoutError')), TIMEOUT_MS);
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
