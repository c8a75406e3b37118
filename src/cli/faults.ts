/* Error messages for a subcommand that has failed. */
import { causeOf, escapeControls, faultOf, inputName } from '../base/index.js';
import { BackendError } from '../proxy/index.js';
import { RowError } from '../tools/index.js';

/**
 * Describes the error. If the input file caused it, the text starts with `path`, and if the server did, with `address`.
 */
export function causeText(error: unknown, path: string, address: string): string {
  const fault = error instanceof RowError ? error.message : faultOf(error);
  if (fault !== undefined) return `${escapeControls(inputName(path))}: ${fault}`;
  return error instanceof BackendError ? `${address}: ${error.reason}` : causeOf(error);
}

/** Like `causeText`, for a subcommand that talks to several servers and can be interrupted by a signal. */
export function interruptibleCauseText(error: unknown, stop: AbortSignal): string {
  if (stop.aborted) return 'interrupted';
  return escapeControls(error instanceof BackendError ? `${error.address}: ${error.reason}` : causeOf(error));
}
