import type { Cause } from '../../recovery/cause.ts';
import { Badge } from './controls.tsx';
import { Text } from './text.tsx';

/** Shows a group's error type as a badge, followed by the field at fault if the error has one. */
export function ErrorAndField({ cause: { errorType, field }, tone }: { cause: Cause; tone: 'good' | 'bad' }) {
  return (
    <>
      <Badge tone={tone}>
        <Text>{errorType}</Text>
      </Badge>{' '}
      {field && (
        <code>
          <Text>{field}</Text>
        </code>
      )}
    </>
  );
}
