import type { RejectionGroup } from '../../../recovery/rejection-groups.ts';
import { formatCount } from '../../format.ts';
import { Age } from '../../parts/controls.tsx';
import { ErrorAndField } from '../../parts/error-and-field.tsx';
import { EventName, Text } from '../../parts/text.tsx';

const BAR = { width: 5, height: 28 };

/** The text that identifies a group in a link. */
export function groupId({ producer, name, errorType, field }: RejectionGroup): string {
  return JSON.stringify([producer, name, errorType, field]);
}

/**
 * The headings above the groups. Screen readers and phones do without them, since each row also names its own cells.
 */
export function GroupHead() {
  return (
    <div class="group-row head" aria-hidden="true">
      <span>Event</span>
      <span>Error</span>
      <span class="count">Count</span>
      <span>Trend</span>
      <span>First seen</span>
      <span>Last seen</span>
    </div>
  );
}

export function GroupRow({ group, isOpen, link }: { group: RejectionGroup; isOpen: boolean; link: string }) {
  const { producer, name, message, count, stored, trend, firstSeen, lastSeen } = group;
  return (
    <a class="group-row" href={link} aria-expanded={isOpen}>
      <span class="event">
        <b class="clamp">
          <EventName name={name} />
        </b>
        <span class="muted small">{producer}</span>
      </span>
      <span class="error">
        <span class="clamp">
          <ErrorAndField cause={group} tone="bad" />
        </span>
        <span class="muted small clamp">
          <Text>{message}</Text>
        </span>
      </span>
      <span class="count">
        <b>{formatCount(count)}</b>
        <span class="unseen"> events </span>
        {stored > 0 && (
          <span class="good small">{stored === count ? 'all' : formatCount(stored)} stored</span>
        )}
      </span>
      <Trend counts={trend} />
      <span class="seen">
        <span class="cell-name">First seen </span>
        <Age time={firstSeen} />
      </span>
      <span class="seen">
        <span class="cell-name">Last seen </span>
        <Age time={lastSeen} />
      </span>
    </a>
  );
}

function Trend({ counts }: { counts: readonly number[] }) {
  const highest = Math.max(...counts);
  const half = counts.length / 2;
  const total = (some: readonly number[]): string => formatCount(some.reduce((sum, each) => sum + each, 0));
  return (
    <svg
      class="trend"
      viewBox={`0 0 ${counts.length * BAR.width} ${BAR.height}`}
      preserveAspectRatio="none"
      role="img"
    >
      <title>{`${total(counts.slice(0, half))} in the first half of the period, ${total(counts.slice(half))} in the second`}</title>
      {counts.map((count, step) => {
        const height = count === 0 ? 1 : Math.max(2, (BAR.height * count) / highest);
        return (
          <rect
            key={step}
            class={count === 0 ? 'none' : undefined}
            x={step * BAR.width}
            y={BAR.height - height}
            width={BAR.width - 1}
            height={height}
          />
        );
      })}
    </svg>
  );
}
