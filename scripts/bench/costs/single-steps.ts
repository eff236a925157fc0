/** Times the steps that cannot be sliced, in this process. They have no target. */
import { compileFolder } from '../../../src/validation/schema-folder.ts';
import { atOnce } from '../../../src/work/steps.ts';
import { type Outcome, printRow, type Rig, withRange } from '../rig.ts';

const WIDE = 3000;
const LIST_LENGTH = 600_000;

const objectOf = (count: number, property: (n: number) => object): object => ({
  type: 'object',
  properties: Object.fromEntries(Array.from({ length: count }, (_, n) => [`p${n}`, property(n)])),
});

export async function benchSingleSteps({ rounds }: Rig): Promise<Outcome[]> {
  const distinct = Array.from({ length: LIST_LENGTH }, (_, id) => ({ id }));
  const validateList = compile({ uniqueItems: true });
  // Each round's schemas differ from the last round's, so that nothing compiled earlier can be used again.
  const steps: Record<string, (round: number) => unknown> = {
    'Compiling a schema of 30 properties': (round) =>
      compile(objectOf(30, () => ({ type: 'string', maxLength: round + 1 }))),
    'Compiling a schema of 3,000 properties': (round) =>
      compile(objectOf(WIDE, () => ({ type: 'string', maxLength: round + 1 }))),
    'The same, with a `pattern` of its own for each': (round) =>
      compile(objectOf(WIDE, (n) => ({ type: 'string', pattern: `^${round}-${n}-[a-z]+$` }))),
    '`uniqueItems` over 600,000 objects': () => validateList(distinct),
  };
  console.log('| Step | ms |\n|---|--:|');
  for (const [name, step] of Object.entries(steps)) {
    const times = Array.from({ length: rounds }, (_, round) => {
      const startedAt = performance.now();
      step(round);
      return performance.now() - startedAt;
    });
    printRow(name, withRange(times, 0));
  }
  return [];
}

/** Loads a schema as the gateway does. The function that is returned throws unless a value is valid. */
function compile(schema: object): (value: unknown) => void {
  const files = new Map([['main.json', Buffer.from(JSON.stringify(schema))]]);
  const file = atOnce(compileFolder(files, { keywords: [], assertFormats: false })).files.get('main.json');
  const validate = (value: unknown): void => {
    if (!file || file.validate(value, 0)) throw new Error('the value should have been valid');
  };
  // A large schema is compiled only when it is first used.
  validate({});
  return validate;
}
