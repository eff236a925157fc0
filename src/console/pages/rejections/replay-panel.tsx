import type { ReplayProgress } from '../../../admin/console/replay-job.ts';
import type { RejectionGroup } from '../../../recovery/rejection-groups.ts';
import type { TrafficPeriod } from '../../../recovery/traffic.ts';
import { ApiError, producerPath, stream } from '../../api.ts';
import { counted, PERIODS } from '../../format.ts';
import { isRepeatedClick } from '../../parts/controls.tsx';
import { Failure, Loading } from '../../parts/states.tsx';
import { useAction } from '../../requests.ts';
import { ReplayOutcome } from './replay-outcome.tsx';

interface ReplayPanelProps {
  readonly group: RejectionGroup;
  readonly period: TrafficPeriod;
  onReplayed(): void;
}

/**
 * The buttons that replay a group. A replay is offered only after a dry run, and covers exactly the period that the dry
 * run counted.
 */
export function ReplayPanel({
  group: { producer, name, errorType, field },
  period,
  onReplayed,
}: ReplayPanelProps) {
  const { data, error, isLoading, run } = useAction<ReplayProgress>();
  const start = (fields: object) =>
    run((signal, show) => {
      const body = { group: { name, errorType, field }, ...fields };
      return stream(producerPath(producer, 'replay'), { signal, method: 'POST', body }, show);
    });
  const dryRun = data?.summary.isDryRun && !isLoading && !error ? data : undefined;
  const { replayed = 0, isComplete = true } = dryRun?.summary ?? {};
  const isWriting = isLoading && data?.summary.isDryRun === false;
  const mayStillRun =
    error instanceof ApiError && error.code === 'unreachable' && data?.summary.isDryRun === false;

  return (
    <section class="stack below" aria-label="Replay">
      <div class="row spread">
        <div>
          <h2>Replay this group</h2>
          <p class="muted">
            Stores its events of the last {period} that today's rules accept, each only once.
          </p>
        </div>
        <div class="row">
          <button
            type="button"
            disabled={isWriting}
            onClick={() => start({ dryRun: true, since: PERIODS[period].since })}
          >
            Dry run
          </button>
          {dryRun && (replayed > 0 || !isComplete) && (
            <button
              type="button"
              class="primary"
              onClick={(event) => {
                if (isRepeatedClick(event)) return;
                // This button is about to disappear, so the focus moves to the result. A keyboard user would otherwise
                // lose their place.
                event.currentTarget.closest('section')?.querySelector<HTMLElement>('[aria-live]')?.focus();
                void start({ dryRun: false, since: dryRun.since, until: dryRun.until }).then(
                  (result) => result && onReplayed(),
                );
              }}
            >
              Replay {isComplete ? counted(replayed, 'event') : 'the whole group'}
            </button>
          )}
        </div>
      </div>
      <div class="stack" aria-live="polite" aria-busy={isLoading} tabIndex={-1}>
        {isLoading && !data && <Loading>Opening the error topic…</Loading>}
        {data && !error && <ReplayOutcome replay={data} />}
      </div>
      {error && <Failure error={error} />}
      {mayStillRun && (
        <p class="notice warn">
          The replay may still be running. A dry run shows what is left, and nothing is ever sent twice.
        </p>
      )}
    </section>
  );
}
