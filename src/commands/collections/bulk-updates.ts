/* Describes a command's arguments as one update of a large collection, which edits each of its records only once. */
import { EMPTY_SPAN, type Span } from '../../base/index.js';
import type { FieldUpdates } from '../../storage/index.js';
import type { Call } from '../call.js';

/** The fields are every `step`th argument from `first` on. `valueOf` is given the index of a field's argument. */
export function updatesOf(
  call: Call,
  first: number,
  step: number,
  valueOf: (index: number, old: Span | null) => Span | null,
): FieldUpdates {
  return {
    count: Math.ceil((call.request.count - first) / step),
    fieldAt: (nth) => call.argument(first + nth * step),
    valueAt: (nth, old) => valueOf(first + nth * step, old),
  };
}

export function additionsOf(call: Call, first: number): FieldUpdates {
  return updatesOf(call, first, 1, (_, old) => old ?? EMPTY_SPAN);
}

export function removalsOf(call: Call, first: number): FieldUpdates {
  return updatesOf(call, first, 1, () => null);
}

/** Each field is followed by its value. */
export function assignmentsOf(call: Call, first: number): FieldUpdates {
  return updatesOf(call, first, 2, (index) => call.otherArgument(index + 1));
}
