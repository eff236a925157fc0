import { type Payload, scannedTextAt } from './payload.ts';
import { isJsonObject, ownValue } from './values.ts';

/** A field of an event, as the configuration names it: `device.id` reaches a nested one. */
export class FieldPath {
  /**
   * The ways to read the name, in the order in which they are tried. A field with a dot in its own name comes before a
   * nested field.
   */
  readonly paths: readonly (readonly string[])[];
  readonly #whole: readonly string[];
  readonly #nested: readonly string[] | undefined;
  /**
   * True for a name such as `constructor`. Only such a name needs the slower check that the field is the event's own.
   */
  readonly #isInheritedName: boolean;

  constructor(readonly text: string) {
    this.#whole = [text];
    this.#nested = text.includes('.') ? text.split('.') : undefined;
    this.#isInheritedName = text in Object.prototype;
    this.paths = this.#nested ? [this.#whole, this.#nested] : [this.#whole];
  }

  valueIn(event: unknown): unknown {
    if (!isJsonObject(event)) return undefined;
    const own = this.#isInheritedName ? ownValue(event, this.text) : event[this.text];
    return own === undefined ? this.#nested?.reduce(memberOf, event) : own;
  }

  /** A string's text, or a number or boolean as it was written. */
  textIn(event: Payload): string | undefined {
    return event.textAt(this.#whole) ?? (this.#nested && event.textAt(this.#nested));
  }

  /** Like `textIn`, from the event's bytes alone. This is slower if the event has been parsed already. */
  textInBytes(event: Buffer): string | undefined {
    return scannedTextAt(event, this.#whole) ?? (this.#nested && scannedTextAt(event, this.#nested));
  }

  /** The keys that lead to the field in this event, or that would if it were there. */
  pathIn(event: unknown): readonly string[] {
    return (memberOf(event, this.text) === undefined && this.#nested) || this.#whole;
  }
}

function memberOf(container: unknown, key: string): unknown {
  return isJsonObject(container) ? ownValue(container, key) : undefined;
}
