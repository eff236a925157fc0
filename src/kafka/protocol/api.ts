/** The names and body types of Kafka's APIs, and the lookup of the codec for each API and version. */
import { type StructCodec, structCodec } from './codec.ts';
import type { Messages } from './generated/messages.ts';
import { TABLES } from './generated/tables.ts';

export type ApiName = keyof Messages;
export type RequestBody<Name extends ApiName> = Messages[Name]['request'];
export type ResponseBody<Name extends ApiName> = Messages[Name]['response'];

/** A message body for writing, in which any field can be left out to get its default. */
export type Draft<Body> = Body extends Buffer
  ? Body
  : Body extends readonly (infer Item)[]
    ? readonly Draft<Item>[]
    : Body extends object
      ? { readonly [Field in keyof Body]?: Draft<Body[Field]> }
      : Body;

const NAMES_BY_KEY = new Map(Object.entries(TABLES).map(([name, { key }]) => [key, name as ApiName]));
const codecs = new Map<object, StructCodec[]>();

export function apiNamed(key: number): ApiName | undefined {
  return NAMES_BY_KEY.get(key);
}

export function isKnownVersion(api: ApiName, version: number): boolean {
  return version >= TABLES[api].minVersion && version <= TABLES[api].maxVersion;
}

export function isFlexible(api: ApiName, version: number): boolean {
  return version >= TABLES[api].flexibleSince;
}

/** Returns the codec for one version of a request or response. Each codec is built on first use, and then kept. */
export function codecFor(api: ApiName, version: number, direction: 'request' | 'response'): StructCodec {
  const fields = TABLES[api][direction];
  const byVersion = codecs.get(fields) ?? [];
  if (!byVersion[version]) {
    byVersion[version] = structCodec(fields, { version, isFlexible: isFlexible(api, version) });
    codecs.set(fields, byVersion);
  }
  return byVersion[version];
}
