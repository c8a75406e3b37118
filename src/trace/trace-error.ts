const MAX_SHOWN_BYTES = 60;

/** A trace cannot be read. The message is fit to show as it is. */
export class TraceError extends Error {
  override readonly name = 'TraceError';
}

export function lineError(lineNumber: number, fault: string): TraceError {
  return new TraceError(`line ${lineNumber}: ${fault}`);
}

/** Quotes text that has one character for each byte, cut short and with nothing that a terminal would obey. */
export function shown(bytes: string): string {
  const text = Buffer.from(bytes.slice(0, MAX_SHOWN_BYTES), 'latin1').toString();
  const harmless = text.replace(/[\p{C}\p{Zl}\p{Zp}]/gu, (character) =>
    character === '\t' ? '\\t' : `\\u{${character.codePointAt(0)?.toString(16) ?? ''}}`,
  );
  return `'${harmless}${bytes.length > MAX_SHOWN_BYTES ? '...' : ''}'`;
}
