import type { ReplayProgress } from '../../../admin/console/replay-job.ts';
import { call } from '../../api.ts';
import { asSentence, formatCount } from '../../format.ts';
import { Figure } from '../../parts/controls.tsx';
import { Failure, Notes, ProgressBar } from '../../parts/states.tsx';
import { Text } from '../../parts/text.tsx';
import { useAction } from '../../requests.ts';

const MAX_LISTED_TYPES = 5;

/** Shows how far a replay or a dry run has got, and what became of its events. */
export function ReplayOutcome({ replay }: { replay: ReplayProgress }) {
  const { id, summary, total, isRunning, stoppedBecause, notes } = replay;
  const { isDryRun, read, replayed, stillRejected, stillRejectedByType, alreadyStored, truncated } = summary;
  const stopping = useAction<void>();
  const types = Object.entries(stillRejectedByType).sort(([, a], [, b]) => b - a);

  return (
    <>
      {isRunning && <ProgressBar label={isDryRun ? 'Dry run' : 'Replaying'} done={read} total={total} />}
      <dl class="figures">
        <Figure label={isDryRun ? 'Would be replayed' : 'Replayed'} tone={replayed > 0 ? 'good' : undefined}>
          {formatCount(replayed)}
        </Figure>
        <Figure label="Still rejected" tone={stillRejected > 0 ? 'bad' : undefined}>
          {formatCount(stillRejected)}
        </Figure>
        <Figure label="Stored before">{formatCount(alreadyStored)}</Figure>
        {truncated > 0 && <Figure label="Cut, so beyond repair">{formatCount(truncated)}</Figure>}
      </dl>
      {!isRunning && stillRejected > 0 && (
        <p>
          Still rejected as{' '}
          <Text>
            {types
              .slice(0, MAX_LISTED_TYPES)
              .map(([type, count]) => `${type} (${formatCount(count)})`)
              .join(', ')}
          </Text>
          . A replay goes by the files in force, so put an edited schema in its folder or bucket first.
        </p>
      )}
      {!isRunning && stoppedBecause && (
        <div class="notice warn">
          <strong>
            The {isDryRun ? 'dry run' : 'replay'} stopped after {formatCount(read)} of up to{' '}
            {formatCount(total)} records
          </strong>
          <p>
            <Text>{asSentence(stoppedBecause)}</Text>
            {!isDryRun && ' Another replay takes up the rest.'}
          </p>
        </div>
      )}
      <Notes notes={notes} />
      {isRunning && !isDryRun && (
        <div class="row">
          <button
            type="button"
            onClick={() => stopping.run(() => call(`replay/${id}`, { method: 'DELETE' }))}
          >
            Stop the replay
          </button>
          <span class="muted">It goes on if you leave or close this page.</span>
        </div>
      )}
      {stopping.error && <Failure error={stopping.error} />}
    </>
  );
}
