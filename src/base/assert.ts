/** A broken invariant. It always means a bug in Warmfront, never bad input. */
export class AssertionError extends Error {
  override readonly name = 'AssertionError';
}

/**
 * Checks an invariant, in production too. `invariant` states what should be true. It must be a constant string, so that
 * a passing check costs only the comparison.
 */
export function assert(holds: boolean, invariant: string): asserts holds {
  if (!holds) throw new AssertionError(`Broken invariant: ${invariant}`);
}
