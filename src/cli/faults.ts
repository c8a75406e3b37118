/* What a subcommand says of the error that ended it. */
import { faultOf } from '../input/input-error.js';
import { STANDARD_INPUT } from '../input/source.js';
import { BackendError } from '../pool/backend/backend-error.js';
import { RowError } from '../rows/row.js';
import { causeOf } from '../store/errors.js';
import { harmless } from '../text/shown.js';

/** Names the file or the server, if the fault is theirs. */
export function causeText(error: unknown, path: string, address: string): string {
  const fault = error instanceof RowError ? error.message : faultOf(error);
  if (fault !== undefined) return `${path === STANDARD_INPUT ? 'standard input' : harmless(path)}: ${fault}`;
  return error instanceof BackendError ? `${address}: ${error.reason}` : causeOf(error);
}

/** For work between several servers, which a signal may have ended. */
export function interruptibleCauseText(error: unknown, stop: AbortSignal): string {
  if (stop.aborted) return 'interrupted';
  return harmless(error instanceof BackendError ? `${error.address}: ${error.reason}` : causeOf(error));
}
