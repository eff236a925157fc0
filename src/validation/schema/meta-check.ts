import type { Violation } from '../failure.ts';
import { SchemaCompiler, type Validator } from './compiler.ts';
import { type Draft, draftOf, META_SCHEMA_IDS } from './drafts.ts';
import { link } from './linker.ts';
import { SchemaIndex } from './schema-index.ts';

const validators = new Map<Draft, Validator>();

/** The first way in which a schema breaks the rules of its draft. */
export function checkAgainstMetaSchema(schema: unknown): Violation | undefined {
  const draft = draftOf(schema);
  let validate = validators.get(draft);
  if (!validate) {
    const index = new SchemaIndex();
    const [root] = index.add('meta.json', { $ref: META_SCHEMA_IDS[draft] });
    const dialect = { customKeywords: new Set<string>(), assertsFormat: () => false };
    validate = new SchemaCompiler([]).compile(link(root, index, dialect));
    validators.set(draft, validate);
  }
  const errors = validate(schema, Number.POSITIVE_INFINITY)?.errors ?? [];
  // Of the branches of an `anyOf`, the one that got deepest is the one that the author meant.
  return errors.toSorted((a, b) => b.dataPath.length - a.dataPath.length)[0];
}
