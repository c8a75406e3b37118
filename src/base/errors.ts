/** The message of the innermost cause. Libraries such as the RocksDB binding wrap what really went wrong. */
export function causeOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  return error.cause === undefined ? error.message : causeOf(error.cause);
}

export function hasErrorCode(error: unknown, code: string): boolean {
  return error instanceof Error && 'code' in error && error.code === code;
}

/** For a `catch` around work that may fail harmlessly. Ignores the operating system's errors, and rethrows bugs. */
export function ignoreSystemError(error: unknown): undefined {
  if (!(error instanceof Error && 'syscall' in error)) throw error;
}

/** For a `catch` around a file operation. Gives null if the file does not exist, and rethrows any other error. */
export function nullIfMissing(error: unknown): null {
  if (hasErrorCode(error, 'ENOENT')) return null;
  throw error;
}
