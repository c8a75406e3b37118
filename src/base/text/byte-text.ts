/* "Byte text" is a Latin-1 string with one character per byte, so it can hold any key or file content. */

/** Encodes a string as UTF-8, and returns the bytes as byte text. */
export function toByteText(text: string): string {
  return Buffer.from(text).toString('latin1');
}

/** Decodes byte text as UTF-8. */
export function fromByteText(bytes: string): string {
  return Buffer.from(bytes, 'latin1').toString();
}

/** Copies byte text. In V8 a slice of a string keeps the whole original alive, and a copy does not. */
export function detached(text: string): string {
  return Buffer.from(text, 'latin1').toString('latin1');
}
