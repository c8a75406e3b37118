import { skipForeignValue } from './foreign-values.js';
import { RdbOpcode } from './format.js';
import { type RdbInput, type Reading, SHORT_INPUT } from './input.js';
import { expect, RdbError } from './rdb-error.js';
import { encodingOf } from './value-reader.js';
import type { RdbValueType, ValueVisitor } from './values.js';

/** Reads the type and the value at the start of a `DUMP` payload's body. Throws an `RdbError` for any fault. */
export function readPayloadValue(
  input: RdbInput,
  version: number,
  visitorFor: (type: RdbValueType) => ValueVisitor,
): void {
  const type = input.byte();
  expect(type !== RdbOpcode.KeyMetadataOrSlotImport, 'a module has attached data to the value');
  const encoding = encodingOf(type, version);
  if (encoding === undefined)
    throw new RdbError(
      `the value is ${toEnd(skipForeignValue(input, type))}, which Warmfront does not store`,
    );
  toEnd(encoding.read(input, visitorFor(encoding.type)));
}

/** A payload is complete, so a reader that pauses for more input has met a length that lies. */
function toEnd<Result>(reading: Reading<Result>): Result {
  const step = reading.next();
  if (!step.done) throw SHORT_INPUT;
  return step.value;
}
