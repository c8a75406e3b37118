/** One key cannot be copied, and the next may be. */
export class KeyError extends Error {}
