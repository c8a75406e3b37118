/* An entity's windows as clients see them: one JSON object, or the same as fields. */
import { fromByteText, Span } from '../../base/index.js';
import { packFields } from '../../storage/index.js';
import type { WindowSpec } from './spec.js';
import type { Value } from './states/state.js';

export function jsonOf(windows: readonly WindowSpec[], values: readonly (Value | null)[]): Span {
  const members = windows.map(({ name }, index) => {
    const value = values[index];
    const shown = typeof value === 'string' ? fromByteText(value) : value;
    return `${JSON.stringify(name)}:${JSON.stringify(shown)}`;
  });
  return Span.of(`{${members.join()}}`);
}

/** A window that is null has no field. */
export function fieldsOf(json: Span): Span {
  const windows = Object.entries(JSON.parse(json.subarray().toString()) as Record<string, Value | null>);
  return packFields(
    windows.flatMap(([name, value]) => (value === null ? [] : [[Span.of(name), Span.of(String(value))]])),
  );
}
