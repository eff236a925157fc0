/**
 * `validation/` decides whether a value meets a schema, and knows nothing of Kafka or HTTP. A Catalog holds one
 * folder's schemas, and is what producers and policies use.
 *
 * `json/` reads JSON without changing its bytes, `schema/` compiles JSON Schemas, and `patterns/` keeps regular
 * expressions from stalling the gateway. `registry/` decodes the records of a schema registry, and `extractor/` runs
 * the scripts that name errors.
 */

import type { EventLayout } from './event-layout.ts';
import { EventSchemas } from './event-schemas.ts';
import type { Classifier } from './failure.ts';
import type { Validator } from './schema/compiler.ts';
import type { SchemaFile } from './schema/schema-file.ts';
import { SchemaNames } from './schema-names.ts';

/** A folder's schemas. */
export class Catalog {
  readonly names: SchemaNames;
  /** Validates an event that picks its schema by `name` and `schemaVersion`. */
  readonly validateEvent: Validator;
  readonly #usual: EventSchemas;

  constructor(
    readonly files: ReadonlyMap<string, SchemaFile>,
    private readonly classifier?: Classifier,
  ) {
    this.names = new SchemaNames(files);
    this.#usual = this.forEvents({});
    this.validateEvent = this.#usual.validate;
  }

  /** The event's name if it has a schema. There are few such names, so they are safe as a metric's label. */
  knownName(event: unknown): string | undefined {
    return this.#usual.knownName(event);
  }

  /** Throws if the layout names a schema that the folder lacks. */
  forEvents(layout: EventLayout): EventSchemas {
    return new EventSchemas(layout, this.names, this.classifier);
  }
}
