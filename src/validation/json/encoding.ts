import { isAscii, isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import { atOnce, type Steps } from '../../work/steps.ts';
import { lineOf } from './syntax.ts';

export class EncodingError extends Error {}
export class UnknownCharsetError extends EncodingError {}

const UTF8_BOM = Buffer.from([0xef, 0xbb, 0xbf]);
const BYTES_PER_STEP = 128 * 1024;
const SHORT_TEXT = 48;
const REPLACEMENT = '\ufffd';
/** For these charsets the header is ignored, since the bytes tell them apart more reliably. */
const SELF_EVIDENT_CHARSET = /^(utf-?(8|16|32)|ucs-?[24]|unicode|(us-)?ascii)/i;

/**
 * Text as valid UTF-8 with no byte-order mark. UTF-16 and UTF-32 are recognised with or without one; any other
 * encoding has to be declared. Nothing is guessed or replaced: bytes that do not decode are an error.
 */
export function toUtf8(bytes: Buffer, declaredCharset?: string): Buffer {
  return checkUtf8(atOnce(convertToUtf8(bytes, declaredCharset)));
}

/** Like `toUtf8`, but in steps. Text that is meant to be UTF-8 already is not checked. */
export function* convertToUtf8(bytes: Buffer, declaredCharset?: string): Steps<Buffer> {
  if (bomLengthAt(bytes, 0) > 0) return bytes.subarray(UTF8_BOM.length);
  const isLegacy = declaredCharset && !SELF_EVIDENT_CHARSET.test(declaredCharset);
  const charset = wideEncoding(bytes) ?? (isLegacy ? declaredCharset : undefined);
  if (!charset) return bytes;

  if (!iconv.encodingExists(charset) || /^(hex|base64)$/i.test(charset)) {
    throw new UnknownCharsetError('the charset is not supported; use UTF-8');
  }
  const decoder = iconv.getDecoder(charset, { stripBOM: false });
  const encoder = iconv.getEncoder(charset, { addBOM: false });
  const converted: Buffer[] = [];
  const encodedAgain: Buffer[] = [];
  let heldBack = '';
  let isWellFormed = true;
  for (let at = 0; at < bytes.length; at += BYTES_PER_STEP) {
    const isLast = at + BYTES_PER_STEP >= bytes.length;
    const decoded =
      heldBack + decoder.write(bytes.subarray(at, at + BYTES_PER_STEP)) + ((isLast && decoder.end()) || '');
    // A step can end between the two halves of a character.
    heldBack = !isLast && /[\ud800-\udbff]/.test(decoded.slice(-1)) ? decoded.slice(-1) : '';
    const text = decoded.slice(0, decoded.length - heldBack.length);
    isWellFormed &&= text.isWellFormed() && !(isLegacy && text.includes(REPLACEMENT) && !wideEncoding(bytes));
    converted.push(Buffer.from(at === 0 ? text.replace(/^\ufeff/, '') : text));
    encodedAgain.push(encoder.write(text), (isLast && encoder.end()) || Buffer.alloc(0));
    yield;
  }
  if (!isWellFormed || !Buffer.concat(encodedAgain).equals(bytes))
    throw new EncodingError(`the text is not valid ${charset}`);
  return Buffer.concat(converted);
}

/** Decodes UTF-8. Undefined if the bytes are not valid UTF-8. */
export function utf8ToString(bytes: Buffer): string | undefined {
  if (isAscii(bytes)) return bytes.toString('latin1');
  return isUtf8(bytes) ? bytes.toString() : undefined;
}

/** The length of the byte-order mark at `offset`, or 0 if there is none. */
export function bomLengthAt(bytes: Buffer, offset: number): number {
  const isBom =
    bytes[offset] === UTF8_BOM[0] && bytes[offset + 1] === UTF8_BOM[1] && bytes[offset + 2] === UTF8_BOM[2];
  return isBom ? UTF8_BOM.length : 0;
}

/** Whether the bytes begin as a JSON object or array does, in any of the encodings that are recognised. */
export function beginsLikeJson(bytes: Buffer): boolean {
  return /^[\0\s\xef\xbb\xbf\xfe\xff]*[[{]/.test(bytes.toString('latin1', 0, BYTES_PER_STEP));
}

/**
 * Decodes UTF-8, and throws an EncodingError if the bytes are not valid. Decoding turns every invalid byte into U+FFFD,
 * so only a text with that character needs a full check.
 */
export function checkedUtf8ToString(bytes: Buffer): string {
  const text = bytes.toString();
  if (text.includes(REPLACEMENT)) checkUtf8(bytes);
  return text;
}

/** The same as `Buffer.from`, whose call into native code takes longer than copying a short ASCII text by hand. */
export function utf8BytesOf(text: string): Buffer {
  if (text.length > SHORT_TEXT) return Buffer.from(text);
  const bytes = Buffer.allocUnsafe(text.length);
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code > 0x7f) return Buffer.from(text);
    bytes[at] = code;
  }
  return bytes;
}

export function checkUtf8(bytes: Buffer): Buffer {
  if (isUtf8(bytes)) return bytes;
  // Finds the first invalid byte. Decoding invalid text is slow, so valid stretches are skipped first, each ending just
  // before a character's first byte.
  let start = 0;
  for (let end = BYTES_PER_STEP; end < bytes.length; end = start + BYTES_PER_STEP) {
    for (let back = 0; back < 3 && ((bytes[end] as number) & 0xc0) === 0x80; back++) end--;
    if (!isUtf8(bytes.subarray(start, end))) break;
    start = end;
  }
  const repaired = Buffer.from(bytes.toString('utf8', start, start + BYTES_PER_STEP + 4));
  let offset = start;
  while (offset < bytes.length && bytes[offset] === repaired[offset - start]) offset++;
  throw new EncodingError(`invalid UTF-8 on line ${lineOf(bytes, offset)}, near byte ${offset}`);
}

/** JSON and YAML begin with an ASCII character, so zero bytes at the start give a wide encoding away. */
function wideEncoding(bytes: Buffer): string | undefined {
  const [first, second, third, fourth] = [bytes[0], bytes[1], bytes[2], bytes[3]];
  if (first === 0 && second === 0) return 'UTF-32BE';
  if (first === 0 || (first === 0xfe && second === 0xff)) return 'UTF-16BE';
  if (second !== 0 && !(first === 0xff && second === 0xfe)) return undefined;
  return third === 0 && fourth === 0 ? 'UTF-32LE' : 'UTF-16LE';
}
