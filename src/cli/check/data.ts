/* The part of `warmfront check` that reads a data folder or a backup, and prints the findings. */
import { escapeControls, formatCount, formatQuantity, type Settings } from '../../base/index.js';
import { hasPool } from '../../proxy/index.js';
import type { TableSpec } from '../../tables/index.js';
import {
  checkBackup,
  checkFolder,
  type Findings,
  poolHasKeys,
  TableCensus,
} from '../../tools/check/index.js';
import { describeBackup, withBackup } from '../backup/input.js';
import { interruption } from '../interruption.js';
import { reviewTables } from './history.js';

/**
 * Checks the folder's data. If the data is sound, also checks that a server on it would accept `tables`, the user's
 * definitions of key prefixes. A server refuses some changes to the definition of a table that already has keys.
 * Returns the exit code, as does `reportBackup`.
 */
export async function reportFolder(settings: Settings, tables: readonly TableSpec[]): Promise<number> {
  exitOnSignal();
  const census = new TableCensus(tables);
  const findings = await checkFolder(settings.dir, census);
  const code = report(`The data folder ${escapeControls(settings.dir)}`, findings);
  if (code !== 0) return code;
  await reviewTables(settings, tables, async (table) =>
    // A proxy's keys are on its backends. For any other server, the census noted them while the folder was read.
    hasPool(settings) ? poolHasKeys(settings, table.prefix) : census.hasKeys(table),
  );
  return 0;
}

export async function reportBackup(path: string): Promise<number> {
  const { about, findings } = await withBackup(path, exitOnSignal(), checkBackup);
  console.log(`The backup has ${describeBackup(about)}.`);
  return report('It', findings);
}

/** Calls `process.exit` on a stop signal. That removes the temporary folders, which dying by the signal would not. */
function exitOnSignal(): AbortSignal {
  const signal = interruption();
  signal.addEventListener('abort', () => {
    console.error('warmfront check: interrupted');
    process.exit(1);
  });
  return signal;
}

function report(subject: string, findings: Findings): number {
  const { faults, unnamedFaults, faultCount, notes, records, collections, journalEntries } = findings;
  const rest = unnamedFaults > 0 ? [`And ${formatCount(unnamedFaults)} more.`] : [];
  for (const line of [...faults, ...rest, ...notes]) console.log(escapeControls(line));
  const read = [
    `${formatQuantity(records, 'record')} in RocksDB`,
    formatQuantity(journalEntries, 'journal entry', 'journal entries'),
    formatQuantity(collections, 'large collection'),
  ];
  const verdict = faultCount === 0 ? 'is sound' : `has ${formatQuantity(faultCount, 'fault')}`;
  console.log(`${subject} ${verdict}. Read: ${read.join(', ')}.`);
  return faultCount === 0 ? 0 : 1;
}
