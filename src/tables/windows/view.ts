/* An entity's windows as clients see them: one JSON object, or the same as fields. */
import { ByteBuilder, fromByteText, Span } from '../../base/index.js';
import { appendEntry } from '../../storage/index.js';
import type { WindowSpec } from './spec.js';
import type { Value } from './states/state.js';

const QUOTE = 0x22;
const COMMA = 0x2c;
const BACKSLASH = 0x5c;
const START_OF_NULL = 0x6e;

const scratch = new ByteBuilder();
const fields = new ByteBuilder();
const name = new Span();
const value = new Span();

/** Writes the values of one table's windows as a JSON object. */
export class JsonWriter {
  /** For each window, the text that comes before its value. */
  private readonly prefixes: readonly Span[];

  constructor(windows: readonly WindowSpec[]) {
    this.prefixes = windows.map((window, index) =>
      Span.of(`${index === 0 ? '{' : ','}${JSON.stringify(window.name)}:`),
    );
  }

  /** The result is valid only until the next call on any writer. */
  write(values: readonly (Value | null)[]): Span {
    scratch.clear();
    for (let index = 0; index < values.length; index++) {
      const shown = values[index];
      scratch.append(this.prefixes[index]);
      if (typeof shown === 'string') scratch.append(Span.of(JSON.stringify(fromByteText(shown))));
      else appendAscii(Number.isFinite(shown) ? String(shown) : 'null');
    }
    appendAscii('}');
    return scratch.span();
  }
}

/** For text as short as a number, a loop is faster than the native call that `appendLatin1` makes. */
function appendAscii(text: string): void {
  const at = scratch.extend(text.length);
  const { bytes } = scratch.region;
  for (let index = 0; index < text.length; index++) bytes[at + index] = text.charCodeAt(index);
}

/**
 * The same windows as a hash's packed fields. A window that is null has no field. `json` must come from a `JsonWriter`,
 * and the result is valid only until the next call.
 */
export function fieldsOf({ region, start, end }: Span): Span {
  const { bytes } = region;
  fields.clear();
  // Each member follows a brace or a comma, and the last byte is the closing brace.
  for (let at = start + 1; at < end;) {
    const nameEnd = endOfString(bytes, at);
    const valueStart = nameEnd + 1;
    const isText = bytes[valueStart] === QUOTE;
    const valueEnd = isText ? endOfString(bytes, valueStart) : endOfLiteral(bytes, valueStart, end - 1);
    if (bytes[valueStart] !== START_OF_NULL) {
      value.point(region, valueStart, valueEnd);
      appendEntry(fields, unquoted(name.point(region, at, nameEnd)), isText ? unquoted(value) : value);
    }
    at = valueEnd + 1;
  }
  return fields.span();
}

/** The position after the JSON string whose opening quote is at `start`. */
function endOfString(bytes: Buffer, start: number): number {
  let at = start + 1;
  while (bytes[at] !== QUOTE) at += bytes[at] === BACKSLASH ? 2 : 1;
  return at + 1;
}

function endOfLiteral(bytes: Buffer, start: number, limit: number): number {
  let at = start;
  while (at < limit && bytes[at] !== COMMA) at++;
  return at;
}

/** The content of a JSON string. Unless that has escapes, the span itself is narrowed to it. */
function unquoted(text: Span): Span {
  const { region, start, end } = text;
  for (let at = start; at < end; at++)
    if (region.bytes[at] === BACKSLASH) return Span.of(JSON.parse(text.subarray().toString()) as string);
  return text.point(region, start + 1, end - 1);
}
