import { dirname, resolve } from 'node:path';
import type { Platform } from '../../base/index.js';
import type { TablesModule } from '../spec.js';
import { evaluate, type Exports } from './evaluate.js';
import { describeThrown, detailOf } from './faults.js';
import { readTables } from './tables.js';
import { within } from './within.js';

export const LOAD_TIMEOUT_MS = 30_000;
/** How long to wait for an invalid module's `close` before reporting the module's error. */
const CLOSE_WAIT_MS = 2000;

/** Evaluates the file again and validates its tables. On failure, throws one error whose message is ready to show. */
export async function loadTablesModule(
  path: string,
  platform: Platform,
  timeoutMs = LOAD_TIMEOUT_MS,
): Promise<TablesModule> {
  const file = resolve(path);
  const evaluation = evaluate(file, platform.files).catch((error: unknown) => {
    throw new Error(describeThrown(error, file));
  });
  let fault: string;
  try {
    const exports = await within(timeoutMs, evaluation, 'it did not finish loading', platform.clock);
    return { tables: readTables(exports.tables, platform, dirname(file)), close: closerOf(exports) };
  } catch (error) {
    fault = detailOf(error);
    // The caller never gets this module, so close it here, even if it finishes loading after the timeout.
    const closing = evaluation.then((exports) => closerOf(exports)());
    // A failure to close would only hide the module's first error.
    await Promise.allSettled([
      within(Math.min(timeoutMs, CLOSE_WAIT_MS), closing, 'it did not close', platform.clock),
    ]);
  }
  throw new Error(`${file}: ${fault}`);
}

function closerOf({ close }: Exports): () => Promise<void> {
  if (close !== undefined && typeof close !== 'function')
    throw new Error("the export 'close' must be a function");
  return async () => {
    await (close as (() => unknown) | undefined)?.();
  };
}
