import { dirname, resolve } from 'node:path';
import type { TablesModule } from '../spec.js';
import { evaluate, type Exports } from './evaluate.js';
import { describeThrown, detailOf } from './faults.js';
import { readTables } from './tables.js';
import { within } from './within.js';

const LOAD_TIMEOUT_MS = 30_000;
/** How long the report of a fault waits for the `close` of the module that has it. */
const CLOSE_WAIT_MS = 2000;

/** Runs the file afresh and checks its tables. Any fault is one error, whose message is fit to show as it is. */
export async function loadTablesModule(path: string, timeoutMs = LOAD_TIMEOUT_MS): Promise<TablesModule> {
  const file = resolve(path);
  const evaluation = evaluate(file).catch((error: unknown) => {
    throw new Error(describeThrown(error, file));
  });
  let fault: string;
  try {
    const exports = await within(timeoutMs, evaluation, 'it did not finish loading');
    return { tables: readTables(exports.tables, dirname(file)), close: closerOf(exports) };
  } catch (error) {
    fault = detailOf(error);
    // Nobody else will hold this module, so what it opened is closed here, even if it ends its loading late.
    const closing = evaluation.then((exports) => closerOf(exports)());
    await within(Math.min(timeoutMs, CLOSE_WAIT_MS), closing, 'it did not close').catch(() => undefined);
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
