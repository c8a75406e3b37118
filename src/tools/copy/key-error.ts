/** One key cannot be copied. The copy continues with the next key. */
export class KeyError extends Error {}
