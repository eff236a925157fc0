/**
 * Ajv's code stops at the first error by putting each check inside the `if` of the one before. With a few thousand
 * properties or branches that nests too deeply for V8. For such schemas, the same checks are written one after another.
 */
import { _, type Ajv, type CodeKeywordDefinition, type KeywordCxt } from 'ajv';
import names from 'ajv/dist/compile/names.js';

const MAX_NESTED = 40;
/** Every entry of these keywords has to hold. */
const CONJUNCTIONS = [
  'properties',
  'patternProperties',
  'dependencies',
  'dependentRequired',
  'dependentSchemas',
  'allOf',
  'items',
];

type Code = CodeKeywordDefinition['code'];

/**
 * The keywords' definitions are changed in place, so that each keeps its position among the others. The order of errors
 * depends on that position.
 */
export function flattenWideKeywords(ajv: Ajv): void {
  const whenWide = (keyword: string, flat: (cxt: KeywordCxt, usual: Code) => void): void => {
    const definition = ajv.getKeyword(keyword) as CodeKeywordDefinition;
    const usual = definition.code;
    definition.code = (cxt) => (isWide(cxt) ? flat(cxt, usual) : usual(cxt));
  };
  for (const keyword of CONJUNCTIONS) whenWide(keyword, inGroups);
  for (const keyword of ['anyOf', 'oneOf']) whenWide(keyword, branchByBranch);
}

function isWide({ keyword, schema }: KeywordCxt): boolean {
  return (keyword !== 'items' || Array.isArray(schema)) && Object.keys(schema).length > MAX_NESTED;
}

function inGroups(cxt: KeywordCxt, usual: Code): void {
  const { gen, schema, allErrors } = cxt;
  const { errors } = names.default;
  const hasNoNewError = _`${errors} === ${gen.const('errorsBefore', errors)}`;
  const entries = Object.entries(schema);
  // Ajv checks the dependencies that are lists of names before those that are schemas.
  if (cxt.keyword === 'dependencies')
    entries.sort(([, a], [, b]) => Number(Array.isArray(b)) - Number(Array.isArray(a)));
  for (let first = 0; first < entries.length; first += MAX_NESTED) {
    // A list keeps its indexes, and has holes where the other groups are.
    const group = Object.assign(
      Array.isArray(schema) ? [] : {},
      Object.fromEntries(entries.slice(first, first + MAX_NESTED)),
    );
    gen.if(allErrors || hasNoNewError, () =>
      gen.block(() => usual(Object.create(cxt, { schema: { value: group } }))),
    );
  }
  cxt.ok(hasNoNewError);
}

function branchByBranch(cxt: KeywordCxt): void {
  const { gen, keyword } = cxt;
  const passes = gen.let('passes', 0);
  const passing = gen.let('passing', null);
  const isValid = gen.name('isValid');
  const isUndecided = keyword === 'anyOf' ? _`${passes} === 0` : _`${passes} < 2`;
  for (const index of (cxt.schema as unknown[]).keys()) {
    gen.if(isUndecided, () => {
      cxt.subschema({ keyword, schemaProp: index, compositeRule: true }, isValid);
      gen.if(isValid, () => gen.assign(passing, _`${passes}++ === 0 ? ${index} : [${passing}, ${index}]`));
    });
  }
  cxt.setParams({ passing });
  cxt.result(
    _`${passes} === 1`,
    () => cxt.reset(),
    () => cxt.error(true),
  );
}
