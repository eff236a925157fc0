import { extendPointer, isJsonObject, type JsonObject, ownValue, splitPointer } from '../json/values.ts';
import { DEFAULT_DRAFT, type Draft, draftOf, loadMetaSchemas } from './drafts.ts';
import { bestClaimants, byPreference, inPreferredFormat, stemOf } from './file-names.ts';
import { IGLU_SCHEME, igluUriAt, igluUriOf } from './iglu.ts';
import { isBareReference, keywordIn, mapSubschemas } from './vocabulary.ts';

/** A schema with an address of its own: a file, or a subschema with an `$id`. */
export interface Resource {
  readonly uri: string;
  readonly anchors: Map<string, Located>;
  /** `$recursiveAnchor` counts as a dynamic anchor with an empty name. */
  readonly dynamicAnchors: Map<string, Located>;
}

/** A schema or subschema, with what its place in a file means for it. */
export interface Located {
  readonly schema: unknown;
  readonly file: string;
  readonly pointer: string;
  readonly draft: Draft;
  readonly resource: Resource;
}

const FOLDER_URI = 'folder:///';
/** Confluent's registry lets a reference say `$defs` or `definitions`, whichever of the two the schema has. */
const OTHER_SPELLING = new Map([
  ['$defs', 'definitions'],
  ['definitions', '$defs'],
]);

/**
 * Everything that a `$ref` can reach: the files that were added, and the drafts' meta-schemas. A reference never goes
 * to the network.
 */
export class SchemaIndex {
  readonly #byObject = new Map<unknown, Located>();
  readonly #byFileUri = new Map<string, Located>();
  /** The files by their addresses without the extension. */
  readonly #byStemUri = new Map<string, Located>();
  /**
   * The schemas that claim each id. There can be several, since copies of a file often keep its `$id`. That is harmless
   * until another file refers to the id.
   */
  readonly #byId = new Map<string, Located[]>();

  /** The files' `$id`s, each up to its last slash. */
  readonly #idFolders = new Set<string>();

  constructor() {
    for (const schema of loadMetaSchemas())
      this.add(String(schema.$id ?? schema.id).replace(/#$/, ''), schema);
  }

  /** Returns the file's root, then each of its subschemas. */
  add(file: string, schema: unknown): [Located, ...Located[]] {
    const resource = newResource(fileUri(file));
    const found: Located[] = [];
    const root = this.#walk({ schema, file, pointer: '', draft: DEFAULT_DRAFT, resource }, found);
    this.#byFileUri.set(resource.uri, root);
    const namesake = this.#byStemUri.get(stemOf(resource.uri));
    if (!namesake || byPreference(file, namesake.file) < 0) this.#byStemUri.set(stemOf(resource.uri), root);
    const igluUri = igluUriOf(schema);
    if (igluUri) this.#claim(igluUri, root);
    if (root.resource !== resource) this.#idFolders.add(absolute('.', root.resource.uri));
    return [root, ...found.slice(1)];
  }

  /** The subschema at `path` below `parent`. */
  child(parent: Located, schema: unknown, path: readonly (string | number)[]): Located {
    return this.#byObject.get(schema) ?? this.#walk(below(parent, schema, path), []);
  }

  /**
   * Finds a reference's target: by `$id` as the drafts prescribe, and failing that by file name. Throws if there is
   * none.
   */
  resolve(reference: string, from: Located): Located {
    const hash = reference.indexOf('#');
    const address = hash < 0 ? reference : reference.slice(0, hash);
    const fragment = hash < 0 ? '' : decodeURIComponent(reference.slice(hash + 1));

    const uri = absolute(address, from.resource.uri);
    const claimants = this.#byId.get(uri) ?? [];
    const root =
      claimants.find(({ file }) => file === from.file) ??
      (address ? soleOf(inPreferredFormat(claimants)) : undefined) ??
      this.#byFileName(address, from, this.#byFileUri) ??
      this.#besideAnId(uri) ??
      this.#byFileName(address, from, this.#byStemUri) ??
      soleOf(bestClaimants(uri, claimants)) ??
      this.#byForeignAddress(address, from);
    const target = root && this.#findFragment(root, fragment);
    if (target) return target;

    const problem =
      !root && claimants.length > 1
        ? `is the $id of several files (${claimants.map(({ file }) => file).join(', ')})`
        : 'leads to nothing in this folder';
    throw new Error(`the reference "${reference}" in ${from.file}#${from.pointer} ${problem}`);
  }

  #byFileName(address: string, from: Located, files: ReadonlyMap<string, Located>): Located | undefined {
    return (
      files.get(absolute(address, from.resource.uri)) ??
      files.get(absolute(address, fileUri(from.file))) ??
      files.get(fileUri(address))
    );
  }

  /**
   * Resolves an address that another tool would fetch from a network or a disk. Here it can only mean a file that is
   * already loaded.
   */
  #byForeignAddress(address: string, from: Located): Located | undefined {
    const igluUri = address.startsWith(IGLU_SCHEME) ? address : igluUriAt(address);
    if (igluUri)
      return (
        soleOf(bestClaimants(igluUri, this.#byId.get(igluUri) ?? [])) ??
        this.#byStemUri.get(fileUri(igluUri.slice(IGLU_SCHEME.length)))
      );
    if (/^https?:\/\/json-schema\.org\//.test(address))
      return this.#byFileUri.get(
        address.replace(/^https?/, (scheme) => (scheme === 'http' ? 'https' : 'http')),
      );
    if (!/^file:/i.test(address)) return undefined;

    // The path begins with folders on its author's machine, so the longest end of it that names a file here counts.
    const steps = address.slice('file:'.length).split(/[\\/]/).filter(Boolean);
    for (let first = 0; first < steps.length; first++) {
      const path = `./${steps.slice(first).join('/')}`;
      const found =
        this.#byFileName(path, from, this.#byFileUri) ?? this.#byFileName(path, from, this.#byStemUri);
      if (found) return found;
    }
    return undefined;
  }

  #claim(uri: string, claimant: Located): void {
    this.#byId.set(uri, [...(this.#byId.get(uri) ?? []), claimant]);
  }

  /** A file with no `$id` is taken to lie beside the files that have one, as Confluent's registry has it. */
  #besideAnId(uri: string): Located | undefined {
    const found = [...this.#idFolders].flatMap(
      (folder) => (uri.startsWith(folder) && this.#byFileUri.get(fileUri(uri.slice(folder.length)))) || [],
    );
    return found.length === 1 && found[0]?.resource.uri.startsWith(FOLDER_URI) ? found[0] : undefined;
  }

  #findFragment(root: Located, fragment: string): Located | undefined {
    if (fragment !== '' && !fragment.startsWith('/')) return root.resource.anchors.get(fragment);
    let place = root;
    for (const given of splitPointer(fragment)) {
      const token =
        ownValue(place.schema, given) === undefined ? (OTHER_SPELLING.get(given) ?? given) : given;
      const schema = ownValue(place.schema, token);
      place = this.#byObject.get(schema) ?? below(place, schema, [token]);
    }
    const isSchema = isJsonObject(place.schema) || typeof place.schema === 'boolean';
    return isSchema ? this.child(place, place.schema, []) : undefined;
  }

  #walk(place: Located, found: Located[]): Located {
    const { schema } = place;
    if (!isJsonObject(schema)) return place;
    const located = this.#register(place, schema);
    found.push(located);
    for (const [name, value] of Object.entries(schema)) {
      mapSubschemas(keywordIn(located.draft, name) ?? {}, value, (subschema, path) =>
        this.#walk(below(located, subschema, [name, ...path]), found),
      );
    }
    return located;
  }

  #register(place: Located, schema: JsonObject): Located {
    const draft = draftOf(schema, place.draft);
    const isRoot = place.pointer === '';
    const id = isBareReference(draft, schema) && !isRoot ? undefined : schema[draft === 4 ? 'id' : '$id'];
    const [address, idAnchor] = typeof id === 'string' ? id.split('#') : [];
    const resource = address ? newResource(absolute(address, place.resource.uri)) : place.resource;
    const located = { ...place, draft, resource };

    this.#byObject.set(schema, located);
    if (address) this.#claim(resource.uri, located);
    const value = (keyword: string): unknown => keywordIn(draft, keyword) && schema[keyword];
    for (const anchor of [idAnchor, value('$anchor'), value('$dynamicAnchor')]) {
      if (typeof anchor === 'string') resource.anchors.set(anchor, located);
    }
    const dynamicAnchor = value('$recursiveAnchor') && (isRoot || address) ? '' : value('$dynamicAnchor');
    if (typeof dynamicAnchor === 'string') resource.dynamicAnchors.set(dynamicAnchor, located);
    return located;
  }
}

function soleOf(claimants: readonly Located[]): Located | undefined {
  return claimants.length === 1 ? claimants[0] : undefined;
}

function below(parent: Located, schema: unknown, path: readonly (string | number)[]): Located {
  return { ...parent, schema, pointer: path.reduce<string>(extendPointer, parent.pointer) };
}

function newResource(uri: string): Resource {
  return { uri, anchors: new Map(), dynamicAnchors: new Map() };
}

function fileUri(file: string): string {
  return absolute(
    /^https?:/.test(file) ? file : `./${file.replace(/[#?]/g, encodeURIComponent)}`,
    FOLDER_URI,
  );
}

function absolute(address: string, base: string): string {
  if (address === '') return base;
  return URL.canParse(address, base) ? new URL(address, base).href : address;
}
