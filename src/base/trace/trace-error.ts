import { InputError } from '../input/input-error.js';

/** Thrown when a trace cannot be read. */
export class TraceError extends InputError {
  override readonly name = 'TraceError';
}

export function lineError(lineNumber: number, fault: string): TraceError {
  return new TraceError(`line ${lineNumber}: ${fault}`);
}

export function checkedKey(key: string, lineNumber: number, maxBytes: number): string {
  if (key.length <= maxBytes) return key;
  throw lineError(lineNumber, `the key has ${key.length} bytes, and the server takes at most ${maxBytes}`);
}
