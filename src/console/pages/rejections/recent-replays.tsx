import { useState } from 'preact/hooks';
import type { ReplayProgress } from '../../../admin/console/replay-job.ts';
import { call } from '../../api.ts';
import { counted } from '../../format.ts';
import { Age, Badge } from '../../parts/controls.tsx';
import { EventName, Text } from '../../parts/text.tsx';
import { useRequest } from '../../requests.ts';
import { ReplayOutcome } from './replay-outcome.tsx';

const REFRESH_MS = 2000;

/** Lists this instance's replays, so that somebody who closed the page during a replay can find the replay again. */
export function RecentReplays() {
  const { data: replays = [] } = useRequest(
    'replay',
    (signal) => call<ReplayProgress[]>('replay', { signal }),
    REFRESH_MS,
  );
  const [isOpen, setOpen] = useState(false);
  const running = replays.filter(({ isRunning }) => isRunning).length;
  if (replays.length === 0) return null;

  return (
    <details class="card" open={isOpen} onToggle={(event) => setOpen(event.currentTarget.open)}>
      <summary>
        <b>{counted(replays.length, 'recent replay')} on this instance</b>{' '}
        {running > 0 && <Badge tone="warn">{running} running</Badge>}
      </summary>
      {isOpen &&
        replays.map((replay) => (
          <section key={replay.id} class="stack below">
            <p>
              <b>{replay.summary.producer}</b>
              {replay.group && (
                <>
                  {' · '}
                  <EventName name={replay.group.name} /> ·{' '}
                  <Text>{`${replay.group.errorType} ${replay.group.field}`}</Text>
                </>
              )}{' '}
              <span class="muted">
                begun <Age time={replay.startedAt} />
              </span>
            </p>
            <ReplayOutcome replay={replay} />
          </section>
        ))}
    </details>
  );
}
