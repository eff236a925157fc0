import type { RejectionGroup, Rejections } from '../../../recovery/rejection-groups.ts';
import { stream } from '../../api.ts';
import { counted, PERIODS, periodIn, sum } from '../../format.ts';
import { goTo, linkTo, replaceWith, toQuery } from '../../location.ts';
import { matches, PeriodPicker, Search, Select } from '../../parts/controls.tsx';
import { PageHead, type PageProps } from '../../parts/page.tsx';
import { Empty, Failure, Loading, Notes, PartOnly, ProgressBar } from '../../parts/states.tsx';
import { useRequest } from '../../requests.ts';
import { GroupHead, GroupRow, groupId } from './group-row.tsx';
import { RecentReplays } from './recent-replays.tsx';
import { ReplayPanel } from './replay-panel.tsx';
import { Samples } from './samples.tsx';

export function RejectionsPage({ status, params }: PageProps) {
  const { producer, search, group: openId } = params;
  const period = periodIn(params.period, 'day');
  const path = `rejections${toQuery({ producer, since: PERIODS[period].since })}`;
  const { data, error, isLoading, reload } = useRequest<Rejections>(path, (signal, show) =>
    stream(path, { signal }, show),
  );

  const isOpen = (group: RejectionGroup): boolean => groupId(group) === openId;
  const all = data?.groups ?? [];
  const groups = all.filter(
    (each) => isOpen(each) || matches(search, each.producer, each.name, each.errorType, each.field),
  );
  const isWhole = data && !isLoading && !error;

  return (
    <>
      <PageHead title="Rejections" lead="What is in the error topics, by producer, event, error and field.">
        <Search
          label="Filter the groups"
          value={search}
          onChange={(text) => replaceWith('rejections', { ...params, search: text })}
        />
        <Select
          label="Producer"
          none="All producers"
          value={producer}
          options={status.producers.map(({ name }) => name)}
          onChange={(name) => goTo('rejections', { ...params, producer: name, group: undefined })}
        />
        <PeriodPicker period={period} linkFor={(each) => linkTo('rejections', { ...params, period: each })} />
        <button type="button" onClick={reload}>
          Refresh
        </button>
      </PageHead>
      <RecentReplays />
      {error && <Failure error={error} retry={reload} />}
      {isLoading && (!data || data.coverage.done === data.coverage.total) && (
        <Loading>Reading the error topics…</Loading>
      )}
      {isLoading && data && data.coverage.done < data.coverage.total && (
        <ProgressBar
          label="Reading, newest first"
          done={Math.max(data.coverage.done, data.coverage.records)}
          total={data.coverage.total}
        />
      )}
      {data && <PartOnly coverage={data.coverage} />}
      {isWhole && openId && all.length > 0 && !all.some(isOpen) && (
        <p class="notice warn">
          The group of this link has no events in the last {period}. Try a longer period.
        </p>
      )}
      {isWhole && groups.length === 0 && (
        <Empty
          title={all.length > 0 ? 'No group matches the filter' : `No rejected events in the last ${period}`}
        >
          {all.length > 0
            ? 'Clear the filter to see them all.'
            : 'Choose a longer period, or send an invalid event and refresh.'}
        </Empty>
      )}
      {data && groups.length > 0 && (
        <section class="card flush" aria-label="Groups">
          <GroupHead />
          <ul>
            {groups.map((group) => (
              <li key={groupId(group)} class={isOpen(group) ? 'group open' : 'group'}>
                <GroupRow
                  group={group}
                  isOpen={isOpen(group)}
                  link={linkTo('rejections', {
                    ...params,
                    group: isOpen(group) ? undefined : groupId(group),
                  })}
                />
                {isOpen(group) && (
                  <div class="group-body stack">
                    <Samples group={group} loadedAt={status.loadedAt} />
                    <ReplayPanel group={group} period={period} onReplayed={reload} />
                  </div>
                )}
              </li>
            ))}
          </ul>
        </section>
      )}
      {data && (
        <Notes
          notes={[
            ...(isWhole && all.length > 0
              ? [
                  `${counted(sum(all.map(({ count }) => count)), 'event')} in ${counted(all.length, 'group')}.`,
                ]
              : []),
            ...(data.ungrouped > 0
              ? [
                  `Another ${counted(data.ungrouped, 'event')} are in groups too small to list. Choose one producer, or a shorter period.`,
                ]
              : []),
            ...data.notes,
          ]}
        />
      )}
    </>
  );
}
