import { isUtf8 } from 'node:buffer';
import { shown, toByteText } from '../../../base/index.js';
import type { Notes } from '../notes.js';
import { RowError } from '../row.js';

export const NOT_ASCII = /[\x80-\xff]/;
const UTF8_SEQUENCE = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}/g;
/** Four non-ASCII bytes in a row. Western words rarely have so many accents together, but other scripts do. */
const OTHER_SCRIPT = /[\x80-\xff]{4}/;
const FIX = 'name the encoding with --encoding, such as utf-8, windows-1252, windows-1251, gbk or shift_jis';

/** Chooses UTF-8 or Windows-1252 from the first non-ASCII row, and rejects later rows in the other encoding. */
export class Encoding {
  private found: { isUtf8: boolean; line: number } | null = null;
  private readonly windows1252 = new TextDecoder('windows-1252');

  constructor(
    /** True if the text can only be UTF-8, as after a byte-order mark. Nothing is then read as Windows-1252. */
    private readonly isKnownUtf8: boolean,
    private readonly notes: Notes,
  ) {}

  /** Converts a row's text to UTF-8. Both strings have one character for each byte. Throws a `RowError` if in doubt. */
  toUtf8(text: string, line: number): string {
    if (!NOT_ASCII.test(text)) return text;
    const bytes = Buffer.from(text, 'latin1');
    const isValid = isUtf8(bytes);
    if (!isValid && this.isKnownUtf8)
      throw new RowError(`${sampleOf(text)} is not UTF-8; mend it, or ${FIX}`);
    if (!isValid && !looksWestern(text))
      throw new RowError(`${sampleOf(text)} is not UTF-8, and does not look like Windows-1252; ${FIX}`);
    this.found ??= { isUtf8: isValid, line };
    if (this.found.isUtf8 !== isValid)
      throw new RowError(
        `${sampleOf(text)} is in another encoding than line ${this.found.line}; mend it, or ${FIX}`,
      );
    if (isValid) return text;
    this.notes.add(
      'encoding',
      'The file is not UTF-8, and was read as Windows-1252; --encoding names another.',
    );
    // Without `stream`, Node 20 decodes Windows-1252 as Latin-1, which has no euro sign.
    return toByteText(this.windows1252.decode(bytes, { stream: true }));
  }
}

/** Whether text that is not valid UTF-8 is likely to be Windows-1252, rather than another script or damaged UTF-8. */
function looksWestern(text: string): boolean {
  const strayBytes = text.replace(UTF8_SEQUENCE, '').replace(/[^\x80-\xff]/g, '').length;
  return !OTHER_SCRIPT.test(text) && strayBytes >= (text.match(UTF8_SEQUENCE)?.length ?? 0) * 2;
}

/** The text from just before its first non-ASCII byte, quoted for an error message. */
function sampleOf(text: string): string {
  return shown(text.slice(Math.max(0, text.search(NOT_ASCII) - 20)));
}
