/** RDB data is damaged, or cannot be read for another reason. The message is a clause that names the cause. */
export class RdbError extends Error {}

/** Throws an `RdbError` unless the condition holds. */
export function expect(condition: boolean, fault: string): asserts condition {
  if (!condition) throw new RdbError(fault);
}
