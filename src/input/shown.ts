const MAX_SHOWN_BYTES = 60;

/** Quotes text that has one character for each byte, cut short and with nothing that a terminal would obey. */
export function shown(bytes: string): string {
  return `'${printable(bytes, MAX_SHOWN_BYTES)}'`;
}

/** The same with no quotes. */
export function printable(bytes: string, maxBytes: number): string {
  const text = harmless(Buffer.from(bytes.slice(0, maxBytes), 'latin1').toString());
  return bytes.length > maxBytes ? `${text}...` : text;
}

/** An ordinary string, with nothing that a terminal would obey or that reorders what follows. */
export function harmless(text: string): string {
  return text.replace(/[\p{C}\p{Zl}\p{Zp}]/gu, (character) =>
    character === '\t' ? '\\t' : `\\u{${character.codePointAt(0)?.toString(16) ?? ''}}`,
  );
}
