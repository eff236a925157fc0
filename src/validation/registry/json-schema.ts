import { Payload } from '../json/payload.ts';
import { compileFolder, type SchemaOptions } from '../schema-folder.ts';
import type { Decoder } from './decoding.ts';
import type { SchemaSource } from './source.ts';

/**
 * The schema is compiled as a folder, with its references as the other files. This is the main file's name, which no
 * reference is likely to have.
 */
const MAIN = 'registered-schema';

/** Compiles a registry's JSON Schema with the same code as a producer's schemas. */
export function* compileJsonSchema(
  { text, references }: SchemaSource,
  options: SchemaOptions,
): Generator<void, Decoder> {
  const sources = new Map(
    [...references, [MAIN, text] as const].map(([name, each]) => [name, Buffer.from(each)]),
  );
  const { files, notices } = yield* compileFolder(sources, options);
  const problem = notices.find(({ level }) => level === 'error');
  const file = files.get(MAIN);
  if (!file || file.problem !== undefined) throw new Error(problem?.message);

  return ({ body }, maxDepth) => {
    const reading = Payload.unparsed(body, maxDepth).asJson();
    return { read: () => reading, failure: reading.failure ?? file.validate(reading.content, body.length) };
  };
}
