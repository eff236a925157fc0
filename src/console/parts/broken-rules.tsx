import type { ExplainedError, RuleExcerpt } from '../../recovery/verdict.ts';
import { linkTo } from '../location.ts';
import { CodeBox } from './controls.tsx';
import { Text } from './text.tsx';

interface BrokenRulesProps {
  readonly errors: readonly ExplainedError[];
  readonly producer: string;
  /** Whether to quote each rule's lines from its schema. Next to the schema's editor, a link to the line is enough. */
  readonly showsLines?: boolean;
  /** Called before a link to a rule is followed. */
  onOpenRule?(): void;
}

/** Lists an event's errors, each with the rule that was broken. */
export function BrokenRules({ errors, producer, showsLines, onOpenRule }: BrokenRulesProps) {
  return (
    <ul class="stack">
      {errors.map(({ dataPath, notification, params, rule }) => (
        <li key={`${dataPath} ${notification} ${JSON.stringify(params)}`} class="stack tight">
          <p>
            {dataPath && (
              <code>
                <Text>{dataPath}</Text>
              </code>
            )}{' '}
            <Text>{notification + detailOf(params)}</Text>
          </p>
          {rule && showsLines && <RuleLines {...rule} />}
          {rule && (
            <a
              class="small"
              href={linkTo('schemas', { producer, file: rule.file, line: rule.line })}
              onClick={onOpenRule}
            >
              <Text>{rule.file}</Text>, line {rule.line}
            </a>
          )}
        </li>
      ))}
    </ul>
  );
}

/** Gives what Ajv's message does not say: the name of the unexpected property, or the values that are allowed. */
function detailOf({
  additionalProperty,
  unevaluatedProperty,
  allowedValues,
}: ExplainedError['params']): string {
  const detail = additionalProperty ?? unevaluatedProperty ?? allowedValues;
  return detail === undefined
    ? ''
    : `: ${[detail]
        .flat()
        .map((each) => JSON.stringify(each))
        .join(', ')}`;
}

function RuleLines({ line, firstLine, lines }: RuleExcerpt) {
  const indent = Math.min(...lines.map((text) => text.search(/\S/)).filter((column) => column >= 0));
  return (
    <CodeBox label="The rule">
      {lines.map((text, position) => {
        const number = firstLine + position;
        const Tag = number === line ? 'mark' : 'div';
        return (
          <Tag key={number} class="line numbered">
            <span class="number">{number}</span>
            <Text keepsLines>{text.slice(indent)}</Text>
          </Tag>
        );
      })}
    </CodeBox>
  );
}
