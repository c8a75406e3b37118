/* An entity's windows as clients see them: one JSON object, or the same as fields. */
import { ByteBuilder, fromByteText, Span } from '../../base/index.js';
import { packFields } from '../../storage/index.js';
import type { WindowSpec } from './spec.js';
import type { Value } from './states/state.js';

const scratch = new ByteBuilder();

/** Writes the values of one table's windows as a JSON object. */
export class JsonWriter {
  /** For each window, the text that comes before its value. */
  private readonly prefixes: readonly Span[];

  constructor(windows: readonly WindowSpec[]) {
    this.prefixes = windows.map(({ name }, index) =>
      Span.of(`${index === 0 ? '{' : ','}${JSON.stringify(name)}:`),
    );
  }

  /** The result is valid only until the next call on any writer. */
  write(values: readonly (Value | null)[]): Span {
    scratch.clear();
    for (let index = 0; index < values.length; index++) {
      const value = values[index];
      scratch.append(this.prefixes[index]);
      if (typeof value === 'string') scratch.append(Span.of(JSON.stringify(fromByteText(value))));
      else appendAscii(Number.isFinite(value) ? String(value) : 'null');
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

/** A window that is null has no field. */
export function fieldsOf(json: Span): Span {
  const windows = Object.entries(JSON.parse(json.subarray().toString()) as Record<string, Value | null>);
  return packFields(
    windows.flatMap(([name, value]) => (value === null ? [] : [[Span.of(name), Span.of(String(value))]])),
  );
}
