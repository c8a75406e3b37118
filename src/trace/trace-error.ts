import { InputError } from '../input/input-error.js';

/** A trace cannot be read. */
export class TraceError extends InputError {
  override readonly name = 'TraceError';
}

export function lineError(lineNumber: number, fault: string): TraceError {
  return new TraceError(`line ${lineNumber}: ${fault}`);
}
