import { dirname } from 'node:path';
import { faultOf } from '../input/input-error.js';
import { UTF16_MARKS, utf8Converter } from '../input/unicode.js';
import type { Files } from '../platform/files.js';
import { type Directive, toWords } from './directive.js';
import { MB } from './number-types.js';
import { SettingError } from './setting-error.js';

export const MAX_FILE_MB = 1;

/** Matches a value that starts with ‘ or “ in UTF-8. The quote would silently become part of a path or password. */
const CURLY_QUOTED_VALUE = /^\s*\S+\s+\xe2\x80[\x98\x9c]/;

/** Returns the file's bytes as latin1 text. It strips byte-order marks, and converts UTF-16 to UTF-8. */
export function readConfFile(file: string, files: Files): string {
  const content = readUpTo(file, MAX_FILE_MB * MB + 1, files);
  if (content.length > MAX_FILE_MB * MB) throw new SettingError(`${file} is larger than ${MAX_FILE_MB}mb`);
  const text = decode(content);
  if (text === null || text.includes('\0')) {
    throw new SettingError(`${file} is binary or in an unsupported encoding; save it as UTF-8 text`);
  }
  return text;
}

/** Parses lazily, so that errors are reported in the order of their lines. */
export function* parseConfFile(text: string, file: string): Generator<Directive> {
  for (const [index, line] of text.split(/\r\n|\r|\n/).entries()) {
    if (/^[ \t\v\f]*(#|$)/.test(line)) continue;
    const place = `${file}, line ${index + 1}`;
    if (CURLY_QUOTED_VALUE.test(line))
      throw new SettingError(`${place}: use straight quotes, not curly ones`);
    const [name, ...values] = toWords(line, place);
    yield { name, values, place, folder: dirname(file), line: { file, index } };
  }
}

/** Reads until the end of input rather than relying on the file's size, because a pipe has no size. */
function readUpTo(file: string, limitBytes: number, files: Files): Buffer {
  const content = Buffer.allocUnsafe(limitBytes);
  let descriptor: number | undefined;
  try {
    descriptor = files.openSync(file, 'r');
    for (let length = 0; ;) {
      const count = files.readSync(descriptor, content, length, limitBytes - length, null);
      if (count === 0) return content.subarray(0, length);
      length += count;
    }
  } catch (error) {
    throw new SettingError(`cannot read ${file}: ${faultOf(error) ?? (error as Error).message}`);
  } finally {
    if (descriptor !== undefined) files.closeSync(descriptor);
  }
}

function decode(content: Buffer): string | null {
  const utf16 = UTF16_MARKS.get(content.toString('latin1', 0, 2));
  if (utf16 !== undefined) return utf8Converter(utf16)(content, true)?.toString('latin1') ?? null;
  // Files joined with `cat` can have a byte-order mark at the start of each part.
  return content.toString('latin1').replace(/^(\xef\xbb\xbf)+/gm, '');
}
