/* Byte text has one character for each byte, as keys and the contents of files do. It may hold any bytes. */

/** The UTF-8 bytes of a string, one character for each. */
export function toByteText(text: string): string {
  return Buffer.from(text).toString('latin1');
}

/** The string that these bytes spell in UTF-8. */
export function fromByteText(bytes: string): string {
  return Buffer.from(bytes, 'latin1').toString();
}

/** A slice of a chunk keeps all of the chunk alive, and its copy does not. */
export function detached(text: string): string {
  return Buffer.from(text, 'latin1').toString('latin1');
}
