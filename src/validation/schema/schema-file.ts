import { messageOf } from '../../telemetry/log.ts';
import { BROKEN_SCHEMA, failure } from '../failure.ts';
import type { SchemaCompiler, Validator } from './compiler.ts';
import { fingerprintOf, type LinkedSchema } from './linker.ts';

const NOT_LOADED = {
  ...failure(BROKEN_SCHEMA, 'its schema could not be loaded; the gateway log says why'),
  isMendable: true,
};
const REJECT_ALL: Validator = () => NOT_LOADED;

/** What decides which events a file is for, besides its name. */
export interface SchemaIdentity {
  /** True if the file holds only definitions for other files, and so would accept anything. */
  readonly isLibrary: boolean;
  /**
   * True if this is some other kind of file, such as a tool's settings or an Iglu schema for Thrift. Such a file would
   * accept anything too.
   */
  readonly isForeign: boolean;
  /** What the schema calls itself: its `$id`, and its Iglu URI. */
  readonly ids: readonly string[];
}

/** One version of a schema file. Compiling takes most of the time and memory, and so waits until it is needed. */
export class SchemaFile {
  /** True once the file has been compiled, or has been found not to compile. */
  isChecked = false;
  /** Why the file does not compile. Such a file rejects everything. */
  problem: string | undefined;
  #validator: Validator | undefined;
  #fingerprint: string | undefined;

  constructor(
    readonly identity: SchemaIdentity,
    private readonly link: () => LinkedSchema,
    private readonly compiler: SchemaCompiler,
  ) {}

  /** Makes the entry for a file that could not even be read. */
  static broken(problem: string, compiler: SchemaCompiler, ids: readonly string[] = []): SchemaFile {
    const file = new SchemaFile(
      { isLibrary: false, isForeign: false, ids },
      () => {
        throw new Error(problem);
      },
      compiler,
    );
    file.check();
    return file;
  }

  get isLibrary(): boolean {
    return this.identity.isLibrary;
  }

  readonly validate: Validator = (data, size) => (this.#validator ?? this.compile())(data, size);

  compile(): Validator {
    this.#attempt(() => {
      this.#validator ??= this.compiler.compile(this.link());
    });
    return this.#validator as Validator;
  }

  /** Finds out whether the file compiles, without keeping the compiled code. */
  check(): void {
    if (!this.isChecked) this.#attempt(() => this.compiler.check(this.link()));
  }

  /** Takes over what is known of an earlier version, if the two give the same verdicts. False if they may not. */
  takeOver(earlier: SchemaFile): boolean {
    const fingerprint = this.#findFingerprint();
    if (fingerprint === undefined || fingerprint !== earlier.#findFingerprint()) return false;
    [this.isChecked, this.problem, this.#validator] = [
      earlier.isChecked,
      earlier.problem,
      earlier.#validator,
    ];
    return true;
  }

  /** A digest of the file with all that it refers to. Undefined if a reference leads nowhere. */
  #findFingerprint(): string | undefined {
    try {
      this.#fingerprint ??= fingerprintOf(this.link());
    } catch {
      // Compiling runs into the same error, and reports it.
    }
    return this.#fingerprint;
  }

  #attempt(task: () => void): void {
    try {
      task();
    } catch (error) {
      [this.problem, this.#validator] = [messageOf(error), REJECT_ALL];
    }
    this.isChecked = true;
  }
}
