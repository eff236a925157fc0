export type RefusalCode =
  | 'malformedBody'
  | 'unauthorized'
  | 'forbidden'
  | 'conflict'
  | 'notFound'
  | 'methodNotAllowed'
  | 'overLimit'
  | 'unsupportedEncoding'
  | 'rateLimited'
  | 'notStored'
  | 'internalError'
  | 'notReady'
  | 'buffersFull';

/** Why a request is turned down as a whole. The message is for the caller; only the code is logged. */
export class Refusal extends Error {
  readonly retryAfterSeconds: number | undefined;

  constructor(
    readonly code: RefusalCode,
    message: string,
    options: { readonly retryAfterSeconds?: number } = {},
  ) {
    super(message);
    this.retryAfterSeconds = options.retryAfterSeconds;
  }
}

export function buffersFull(): Refusal {
  return new Refusal('buffersFull', 'the gateway holds as much as it may for Kafka; nothing was taken', {
    retryAfterSeconds: 1,
  });
}
