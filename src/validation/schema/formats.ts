import { domainToASCII } from 'node:url';
import type { Format, FormatDefinition } from 'ajv';
import { fullFormats } from 'ajv-formats/dist/formats.js';

/** No address is longer than this, and the library's patterns overflow the stack on longer texts. */
const MAX_ADDRESS_LENGTH = 65_536;

function bounded(name: keyof typeof fullFormats): (text: string) => boolean {
  const format = fullFormats[name] as RegExp | ((text: string) => boolean);
  return (text) =>
    text.length <= MAX_ADDRESS_LENGTH && (format instanceof RegExp ? format.test(text) : format(text));
}

/** The library takes `24:59:30+01:00` for a leap second, and any white space for the `T`. */
const IMPOSSIBLE_TIME = /(?:^|[t ])(?:2[4-9]|[3-9]\d|\d\d:[6-9]\d):|[^\S ]/i;

function withPossibleTime(name: 'time' | 'date-time' | 'iso-time' | 'iso-date-time'): Format {
  const format = fullFormats[name] as FormatDefinition<string> & { validate(text: string): boolean };
  return { ...format, validate: (text: string) => format.validate(text) && !IMPOSSIBLE_TIME.test(text) };
}

const uri = bounded('uri');
const uriReference = bounded('uri-reference');
const email = bounded('email');
const hostname = bounded('hostname');
const withoutUnicode = (text: string, standIn: string): string => text.replace(/[\u00a0-\uffff]/g, standIn);
const idnHostname = (text: string): boolean =>
  text.length < 1024 && !/[/?#%\\\s]/.test(text) && hostname(domainToASCII(text));

export const FORMATS: Readonly<Record<string, Format>> = {
  ...fullFormats,
  time: withPossibleTime('time'),
  'date-time': withPossibleTime('date-time'),
  'iso-time': withPossibleTime('iso-time'),
  'iso-date-time': withPossibleTime('iso-date-time'),
  uri,
  email,
  'uri-reference': uriReference,
  'uri-template': bounded('uri-template'),
  iri: (text) => uri(withoutUnicode(text, '%41')),
  'iri-reference': (text) => uriReference(withoutUnicode(text, '%41')),
  'idn-hostname': idnHostname,
  'idn-email': (text) => email(withoutUnicode(text, 'a')),
  // The library's pattern accepts any text in which one line is base64.
  byte: (text) => text.length % 4 === 0 && /^[A-Za-z\d+/]*={0,2}$/.test(text),
  // The library's pattern for this one backtracks without bound.
  url: (text) =>
    text.length <= MAX_ADDRESS_LENGTH && /^(https?|ftp):\/\/\S+$/i.test(text) && URL.canParse(text),
};

/**
 * The check for a format of strings. Undefined for an unknown format, a format of numbers, or one that accepts
 * everything.
 */
export function formatCheck(name: string): ((text: string) => boolean) | undefined {
  const format = Object.hasOwn(FORMATS, name) ? FORMATS[name] : undefined;
  const isDefinition = typeof format === 'object' && !(format instanceof RegExp);
  if (isDefinition && format.type === 'number') return undefined;
  const check = isDefinition ? format.validate : format;
  if (check instanceof RegExp) return (text) => check.test(text);
  return typeof check === 'function' ? (check as (text: string) => boolean) : undefined;
}
