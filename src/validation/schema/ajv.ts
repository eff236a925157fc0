import { Ajv, type KeywordDefinition, type Options } from 'ajv';
import laterDrafts from 'ajv/dist/vocabularies/next.js';
import formatLimits from 'ajv-formats/dist/limit.js';
import libraryKeywords from 'ajv-keywords/dist/definitions/index.js';
import { compilePattern } from '../patterns/pattern.ts';
import { FORMATS } from './formats.ts';
import { containsKeyword } from './keywords/contains.ts';
import { correctedKeywords } from './keywords/corrected.ts';
import { isForeign } from './keywords/foreign.ts';
import { unevaluatedKeywords } from './keywords/unevaluated.ts';
import { flattenWideKeywords } from './keywords/wide.ts';

const MAX_INLINED_KEYWORDS = 50;

/** The module is the function itself, though its type declarations put the function under `default`. */
const listLibraryKeywords = libraryKeywords as unknown as () => KeywordDefinition[];

/** An Ajv for linked schemas. It is never shown a keyword that changes data: the linker leaves those out. */
export function createAjv(
  customKeywords: readonly KeywordDefinition[],
  options: Pick<Options, 'allErrors' | 'ownProperties'>,
  optimize = true,
): Ajv {
  const ajv = new Ajv({
    ...options,
    formats: FORMATS,
    code: {
      optimize,
      regExp: Object.assign((source: string) => compilePattern(source), { code: 'compilePattern' }),
    },
    // Files are checked and warned about before they are linked.
    meta: false,
    validateSchema: false,
    strict: false,
    logger: false,
    // 1e999 parses as Infinity. If that were no number, `maximum` would pass over it.
    strictNumbers: false,
    // The keyword `select` needs `$data`.
    $data: true,
    // Puts the failing subschema on each error, which leads back to its file.
    verbose: true,
    next: true,
    // By default a definition is copied into every place that refers to it, however large it is.
    inlineRefs: MAX_INLINED_KEYWORDS,
  });

  // ajv-keywords checks its subschemas against this address.
  ajv.addSchema(true, 'http://json-schema.org/schema');
  for (const definition of listLibraryKeywords()) ajv.addKeyword(withLazyMetaSchema(definition, ajv));
  formatLimits.default(ajv);
  const definitions = [
    ...(laterDrafts.default as KeywordDefinition[]),
    ...correctedKeywords,
    containsKeyword,
    ...unevaluatedKeywords,
    ...customKeywords,
  ];
  for (const definition of definitions) {
    for (const name of [definition.keyword].flat()) ajv.removeKeyword(name);
    // A plugin's mistake should show when the plugin is loaded.
    ajv.addKeyword(isForeign(definition) ? definition : withLazyMetaSchema(definition, ajv));
  }
  flattenWideKeywords(ajv);
  return ajv;
}

/**
 * Delays compiling a keyword's meta-schema until the keyword is used. Ajv would compile them all at once, which is most
 * of what a new Ajv costs.
 */
function withLazyMetaSchema(definition: KeywordDefinition, ajv: Ajv): KeywordDefinition {
  const { metaSchema, ...rest } = definition;
  if (!metaSchema || definition.$data) return definition;
  const validateSchema = (value: unknown): boolean => {
    const validate = ajv.compile(metaSchema, true);
    const isValid = validate(value) === true;
    Object.assign(validateSchema, { errors: validate.errors });
    return isValid;
  };
  return { ...rest, validateSchema } as KeywordDefinition;
}
