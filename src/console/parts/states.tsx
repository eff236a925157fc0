/** The loading, empty and error states that the pages share. Each state tells the user what to do next. */
import type { ComponentChildren } from 'preact';
import type { Coverage } from '../../recovery/newest-first.ts';
import { ApiError } from '../api.ts';
import { asSentence, counted, formatCount, formatTime } from '../format.ts';
import { Text } from './text.tsx';

const ADVICE: Partial<Record<ApiError['code'], readonly [title: string, next: string]>> = {
  unreachable: [
    'The gateway is not answering',
    'Check that it is running, and that this address leads to its ADMIN_PORT.',
  ],
  notReady: [
    'The gateway cannot do this just now',
    'The overview lists its problems. Try again when they are mended.',
  ],
  rateLimited: ['The gateway is busy', 'Close other tabs of the console, or wait a moment.'],
  notFound: [
    'That is not there',
    'The configuration or the topic may have changed. Choose again from the list.',
  ],
  internalError: ['The gateway failed', 'Its log says where.'],
};
const KAFKA_IS_DOWN = [
  'Kafka is not answering',
  "Check the brokers, and the Cluster's address and login. Schemas, Access and the list of resources work meanwhile.",
] as const;
const NO_RIGHT = [
  'Kafka does not let the gateway read this',
  "Give the gateway's own Kafka user Read on the topic.",
] as const;

function adviceFor(error: Error): readonly [title: string, next: string] | undefined {
  if (!(error instanceof ApiError)) return undefined;
  if (error.code === 'notReady' && error.message.includes('Kafka is not available')) return KAFKA_IS_DOWN;
  if (error.code === 'notReady' && error.message.includes('AUTHORIZATION_FAILED')) return NO_RIGHT;
  return ADVICE[error.code];
}

interface FailureProps {
  readonly error: Error;
  /** Replaces the usual heading and advice. This is for a refusal whose own message says what to do. */
  readonly title?: string;
  readonly retry?: () => void;
}

export function Failure({ error, title: refused = 'The gateway refused that', retry }: FailureProps) {
  const [title, next] = adviceFor(error) ?? [refused];
  return (
    <div class="notice bad" role="alert">
      <strong>{title}</strong>
      <p class="lines">
        <Text keepsLines>{asSentence(error.message)}</Text>
      </p>
      {next && <p>{next}</p>}
      {retry && (
        <button type="button" onClick={retry}>
          Try again
        </button>
      )}
    </div>
  );
}

export function Loading({ children }: { children: ComponentChildren }) {
  return (
    <p class="loading" role="status">
      {children}
    </p>
  );
}

export function Empty({ title, children }: { title: string; children: ComponentChildren }) {
  return (
    <div class="empty">
      <strong>{title}</strong>
      <div>{children}</div>
    </div>
  );
}

export function Notes({ notes }: { notes: readonly string[] }) {
  return notes.length === 0 ? null : (
    <ul class="notes">
      {notes.map((note) => (
        <li key={note}>
          <Text>{note}</Text>
        </li>
      ))}
    </ul>
  );
}

export function ProgressBar({ label, done, total }: { label: string; done: number; total: number }) {
  return (
    <label class="progress">
      <span>
        {label}: {formatCount(Math.min(done, total))} of {counted(total, 'record')}
      </span>
      <progress value={done} max={total || 1} />
    </label>
  );
}

/** Tells the user that only a part of the period is shown, if a limit ended the reading. */
export function PartOnly({ coverage: { stoppedBy, records, total, completeAfter } }: { coverage: Coverage }) {
  if (!stoppedBy) return null;
  return (
    <div class="notice warn" role="status">
      <strong>This is only a part</strong>
      <p>
        Reading stopped at the console's limit on {stoppedBy}, after the newest {formatCount(records)} of up
        to {counted(total, 'record')}.
        {completeAfter && ` Everything after ${formatTime(completeAfter)} is included.`} Choose a shorter
        period, or raise <code>{stoppedBy === 'time' ? 'CONSOLE_MAX_READ_MS' : 'CONSOLE_MAX_RECORDS'}</code>.
      </p>
    </div>
  );
}
