import { useState } from 'preact/hooks';
import type { RejectionGroup } from '../../../recovery/rejection-groups.ts';
import type { Sample } from '../../../recovery/sample.ts';
import { call, producerPath } from '../../api.ts';
import { formatTime } from '../../format.ts';
import { linkTo, toQuery } from '../../location.ts';
import { BrokenRules } from '../../parts/broken-rules.tsx';
import { Badge } from '../../parts/controls.tsx';
import { indented } from '../../parts/event-lines.ts';
import { EventView, readableText } from '../../parts/event-view.tsx';
import { Failure, Loading } from '../../parts/states.tsx';
import { Text } from '../../parts/text.tsx';
import { useRequest } from '../../requests.ts';
import { pasteEvent } from '../schemas/workbench.ts';

const MAX_HEADERS = 20;
const MAX_DETAIL_LENGTH = 300;

/**
 * Shows a group's newest events, one at a time. The event on show is judged again whenever the gateway loads a new
 * configuration.
 */
export function Samples({
  group: { producer, samples },
  loadedAt,
}: {
  group: RejectionGroup;
  loadedAt: string | null;
}) {
  const [wanted, setWanted] = useState(0);
  const position = Math.min(wanted, samples.length - 1);
  const path = producerPath(producer, `sample${toQuery({ ...samples[position] })}`);
  const { data, error, reload } = useRequest(`${path} ${loadedAt}`, (signal) =>
    call<Sample>(path, { signal }),
  );
  const stepBy = (steps: number) => () => setWanted((position + steps + samples.length) % samples.length);

  return (
    <section class="stack" aria-label="Samples">
      <div class="row spread">
        <div class="row">
          <h2>
            Sample {position + 1} of {samples.length}
          </h2>
          {data && <Today sample={data} />}
        </div>
        {samples.length > 1 && (
          <div class="row">
            <button type="button" onClick={stepBy(-1)}>
              Previous
            </button>
            <button type="button" onClick={stepBy(1)}>
              Next
            </button>
          </div>
        )}
      </div>
      {error && <Failure error={error} retry={reload} />}
      {!data && !error && <Loading>Reading the event…</Loading>}
      {data && <SampleView key={path} sample={data} producer={producer} />}
    </section>
  );
}

function Today({ sample: { today, isTruncated } }: { sample: Sample }) {
  if (isTruncated) return <Badge tone="warn">Cut to fit the error topic, so it cannot be replayed</Badge>;
  if (!today) return null;
  if (today.isAccepted) return <Badge tone="good">Today's rules accept it</Badge>;
  return <Badge>Today's rules still reject it{today.policy && `, by the policy ${today.policy}`}</Badge>;
}

function SampleView({ sample, producer }: { sample: Sample; producer: string }) {
  const { value, errors, schemaFile } = sample;
  const takeEventAlong = (): void => pasteEvent(producer, indented(readableText(value)));
  const rule = errors.find((error) => error.rule)?.rule;
  const missingFile = errors[0]?.keyword === 'unknownEvent' ? errors[0].params.file : undefined;
  const file = rule?.file ?? schemaFile ?? (typeof missingFile === 'string' ? missingFile : undefined);
  return (
    <>
      <div class="columns">
        <EventView value={value} errors={errors} />
        <div class="stack tight">
          <h3>{errors.length > 1 ? 'The rules that it broke' : 'The rule that it broke'}</h3>
          <BrokenRules errors={errors} producer={producer} showsLines onOpenRule={takeEventAlong} />
          {file && (
            <div class="row actions">
              <a
                class="button"
                href={linkTo('schemas', { producer, file, line: rule?.line })}
                onClick={takeEventAlong}
              >
                {schemaFile ? 'Edit the schema with this event' : 'Write a schema for this event'}
              </a>
            </div>
          )}
        </div>
      </div>
      <Details sample={sample} />
    </>
  );
}

function Details({ sample }: { sample: Sample }) {
  const { receivedAt, client, key, topic, partition, offset, headers } = sample;
  const details = [
    ['Received', formatTime(receivedAt)],
    ['Through', client ? `a listener, from ${client.principal} (client ${client.id})` : 'HTTP'],
    ['Key', key === null ? 'none' : readableText(key)],
    ['Record', `${topic}, partition ${partition}, offset ${offset}`],
    ...headers
      .slice(0, MAX_HEADERS)
      .map((header) => ['Header', `${header.key}: ${readableText(header.value)}`]),
    ...(headers.length > MAX_HEADERS ? [['Headers', `${headers.length - MAX_HEADERS} more`]] : []),
  ] as const;
  return (
    <dl class="details small">
      {details.map(([name, text = '']) => (
        <div key={name + text}>
          <dt>{name}</dt>
          <dd>
            <Text>{text.length > MAX_DETAIL_LENGTH ? `${text.slice(0, MAX_DETAIL_LENGTH)}…` : text}</Text>
          </dd>
        </div>
      ))}
    </dl>
  );
}
