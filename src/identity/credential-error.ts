/** Says why a login is refused. The message goes to the audit trail, never to the client, and quotes no secret. */
export class CredentialError extends Error {}

/**
 * The credentials cannot be checked just now. The client is not told that they are wrong, since it would then give up.
 */
export class UncheckedCredentialError extends CredentialError {}

/** The result of a check, or undefined if the check refuses the login. */
export function unlessRefused<Result>(check: () => Result): Result | undefined {
  try {
    return check();
  } catch (error) {
    if (error instanceof CredentialError) return undefined;
    throw error;
  }
}
