import { useEffect } from 'preact/hooks';
import type { Change, ChangeGroup, TrialResult } from '../../../recovery/trial/trial.ts';
import { producerPath, stream } from '../../api.ts';
import { counted, formatCount, PERIODS, periodIn } from '../../format.ts';
import { type Location, linkTo } from '../../location.ts';
import { CodeBox, Figure, PeriodPicker } from '../../parts/controls.tsx';
import { ErrorAndField } from '../../parts/error-and-field.tsx';
import { indented } from '../../parts/event-lines.ts';
import { Empty, Failure, Loading, Notes, PartOnly, ProgressBar } from '../../parts/states.tsx';
import { EventName, Text } from '../../parts/text.tsx';
import { useAction } from '../../requests.ts';
import { pasteEvent } from './workbench.ts';

const TITLES: Readonly<Record<Change, string>> = {
  newlyRejected: 'Were accepted, and would be rejected',
  newlyAccepted: 'Were rejected, and would be accepted',
};

interface TrialPanelProps {
  readonly producer: string;
  /** The edited schemas' texts, by file. */
  readonly schemas: Record<string, string>;
  /** The other producers that use the same folder. */
  readonly sharedWith: readonly string[];
  readonly params: Location['params'];
}

export function TrialPanel({ producer, schemas, sharedWith, params }: TrialPanelProps) {
  const period = periodIn(params.period, 'day');
  const body = JSON.stringify({ schemas, since: PERIODS[period].since });
  const { data, error, isLoading, run, reset } = useAction<TrialResult>();
  // A further edit clears the result, which would otherwise seem to be about the new text.
  useEffect(reset, [body]);
  const start = () =>
    run((signal, show) => stream(producerPath(producer, 'try'), { signal, method: 'POST', body }, show));
  const editCount = Object.keys(schemas).length;

  return (
    <section class="card stack" aria-label="Stored traffic">
      <div class="row spread">
        <div>
          <h2>Stored traffic</h2>
          <p class="muted">
            The last {period}'s events, by the schemas
            {editCount > 0 ? `, with ${counted(editCount, 'edited file')}` : ' in force'}. It writes nothing.
          </p>
        </div>
        <div class="row">
          <PeriodPicker period={period} linkFor={(each) => linkTo('schemas', { ...params, period: each })} />
          <button type="button" class="primary" onClick={isLoading ? reset : start}>
            {isLoading ? 'Stop' : 'Try on stored traffic'}
          </button>
        </div>
      </div>
      {error && <Failure error={error} />}
      <div class="stack" aria-live="polite" aria-busy={isLoading}>
        {isLoading && !data && <Loading>Opening the topics…</Loading>}
        {isLoading && data && (
          <ProgressBar
            label="Trying, newest first"
            done={Math.max(data.coverage.done, data.coverage.records)}
            total={data.coverage.total}
          />
        )}
        {data && !error && <Result producer={producer} result={data} isWhole={!isLoading} />}
      </div>
      {sharedWith.length > 0 && (
        <Notes
          notes={[
            `These schemas are also used by ${sharedWith.join(', ')}. Choose each above to try its events too.`,
          ]}
        />
      )}
    </section>
  );
}

function Result({ producer, result, isWhole }: { producer: string; result: TrialResult; isWhole: boolean }) {
  const { checked, newlyRejected, newlyAccepted, groups, coverage, notes } = result;
  return (
    <>
      <PartOnly coverage={coverage} />
      {isWhole && checked === 0 ? (
        <Empty title="There are no events to try">Choose a longer period, or send some events first.</Empty>
      ) : (
        <dl class="figures">
          <Figure label="Checked">{formatCount(checked)}</Figure>
          <Figure label="Would newly fail" tone={newlyRejected > 0 ? 'bad' : undefined}>
            {formatCount(newlyRejected)}
          </Figure>
          <Figure label="Would newly pass" tone={newlyAccepted > 0 ? 'good' : undefined}>
            {formatCount(newlyAccepted)}
          </Figure>
        </dl>
      )}
      {Object.entries(TITLES).map(([change, title]) => {
        const own = groups.filter((group) => group.change === change);
        return (
          own.length > 0 && (
            <section key={change} class="stack tight" aria-label={title}>
              <h3>{title}</h3>
              {own.map((group) => (
                <Group
                  key={`${group.name} ${group.errorType} ${group.field}`}
                  producer={producer}
                  group={group}
                />
              ))}
            </section>
          )
        );
      })}
      <Notes notes={notes} />
    </>
  );
}

function Group({ producer, group }: { producer: string; group: ChangeGroup }) {
  const { change, count, name, message, example } = group;
  return (
    <details class="change">
      <summary>
        <b class="count">{formatCount(count)}</b> <EventName name={name} />{' '}
        <ErrorAndField cause={group} tone={change === 'newlyRejected' ? 'bad' : 'good'} />{' '}
        <span class="muted">
          <Text>{message}</Text>
        </span>
      </summary>
      <div class="stack tight">
        <CodeBox label="An example">
          <div class="line">
            <Text keepsLines>{example}</Text>
          </div>
        </CodeBox>
        {!example.endsWith('…') && (
          <div>
            <button type="button" onClick={() => pasteEvent(producer, indented(example))}>
              Try this event above
            </button>
          </div>
        )}
      </div>
    </details>
  );
}
