/** The build runs this file once. */
import { writeFileSync } from 'node:fs';
import { JSON_SCHEMA_FILES } from './files.ts';
import { producersSchema } from './producers-schema.ts';
import { resourcesSchema } from './resources-schema.ts';

for (const [file, schema] of [
  [JSON_SCHEMA_FILES.producers, producersSchema()],
  [JSON_SCHEMA_FILES.resources, resourcesSchema()],
] as const)
  writeFileSync(
    file,
    `${JSON.stringify({ $schema: 'http://json-schema.org/draft-07/schema#', ...schema }, null, 2)}\n`,
  );
