/* Byte-order marks, and conversion to UTF-8. A mark is written here with one character for each byte. */

export const UTF8_MARK = '\xef\xbb\xbf';
export const UTF16_MARKS = new Map([
  ['\xff\xfe', 'utf-16le'],
  ['\xfe\xff', 'utf-16be'],
]);

export function withoutUtf8Mark(text: string): string {
  return text.startsWith(UTF8_MARK) ? text.slice(UTF8_MARK.length) : text;
}

/** Returns a function that converts each chunk of a text to UTF-8, or gives null if the chunk is not in `encoding`. */
export function utf8Converter(encoding: string): (chunk: Buffer, isLast: boolean) => Buffer | null {
  const decoder = new TextDecoder(encoding, { fatal: true });
  return (chunk, isLast) => {
    try {
      return Buffer.from(decoder.decode(chunk, { stream: !isLast }));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ERR_ENCODING_INVALID_ENCODED_DATA') return null;
      throw error;
    }
  };
}
