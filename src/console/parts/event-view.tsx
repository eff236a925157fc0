import { useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import type { TextOrBase64 } from '../../recovery/text-or-base64.ts';
import type { ExplainedError } from '../../recovery/verdict.ts';
import { formatCount } from '../format.ts';
import { CodeBox } from './controls.tsx';
import { type EventLine, layOutEvent } from './event-lines.ts';
import { Text } from './text.tsx';

const MAX_LINE_LENGTH = 500;

/**
 * Turns a stored value into text. If the value is not UTF-8, its ASCII bytes are kept and every other byte becomes an
 * escape.
 */
export function readableText(value: TextOrBase64): string {
  if (value === null || typeof value === 'string') return value ?? '';
  return atob(value.base64).replace(/[\x80-\xff]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16)}`);
}

/** Shows an event with its fields at fault marked, or else as the exact text that was stored. */
export function EventView({ value, errors }: { value: TextOrBase64; errors: readonly ExplainedError[] }) {
  const lines = useMemo(
    () => (typeof value === 'string' ? layOutEvent(value, errors) : undefined),
    [value, errors],
  );
  const [isRaw, setRaw] = useState(false);
  const root = useRef<HTMLDivElement>(null);

  useLayoutEffect(() => {
    const mark = root.current?.querySelector('mark');
    mark?.closest('.code')?.scrollTo(0, mark.offsetTop - 200);
  }, []);

  return (
    <div class="stack tight" ref={root}>
      <div class="row spread">
        <h3>The event</h3>
        {lines && (
          <label class="check">
            <input type="checkbox" checked={isRaw} onChange={() => setRaw(!isRaw)} /> As stored
          </label>
        )}
      </div>
      <CodeBox label="The event">
        {lines && !isRaw ? (
          lines.map((line) => <Line {...line} />)
        ) : (
          <div class="line">
            {value === null ? <i>The record has no value.</i> : <Text keepsLines>{readableText(value)}</Text>}
          </div>
        )}
      </CodeBox>
      {typeof value === 'object' && value && (
        <p class="muted">It is not UTF-8, so each byte beyond ASCII is shown as \xNN.</p>
      )}
    </div>
  );
}

function Line({ depth, name, text, kind, isAtFault }: EventLine) {
  const Tag = isAtFault ? 'mark' : 'div';
  return (
    <Tag class="line">
      {'  '.repeat(depth)}
      {name && (
        <span class="tok-propertyName">
          <Shortened text={name} />:{' '}
        </span>
      )}
      <span class={`json-${kind}`}>
        <Shortened text={text} />
      </span>
    </Tag>
  );
}

function Shortened({ text }: { text: string }) {
  const rest = text.length - MAX_LINE_LENGTH;
  return (
    <>
      <Text>{text.slice(0, MAX_LINE_LENGTH)}</Text>
      {rest > 0 && <span class="json-gap"> … {formatCount(rest)} more characters; see “As stored”</span>}
    </>
  );
}
