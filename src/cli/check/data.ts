import type { Findings } from '../../check/findings.js';
import { checkBackup, checkFolder } from '../../check/folder.js';
import { formatCount, formatQuantity } from '../../text/format.js';
import { harmless } from '../../text/shown.js';
import { describeBackup, withBackup } from '../backup/input.js';
import { interruption } from '../interruption.js';

/** Each returns the exit code. */
export async function reportFolder(dir: string): Promise<number> {
  exitOnSignal();
  return report(`The data folder ${harmless(dir)}`, await checkFolder(dir));
}

export async function reportBackup(path: string): Promise<number> {
  const { about, findings } = await withBackup(path, exitOnSignal(), checkBackup);
  console.log(`The backup has ${describeBackup(about)}.`);
  return report('It', findings);
}

/** Unlike the signal's own ending, an exit removes the temporary folders. */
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
  const lines = [
    ...faults,
    ...(unnamedFaults > 0 ? [`And ${formatCount(unnamedFaults)} more.`] : []),
    ...notes,
  ];
  for (const line of lines) console.log(harmless(line));
  const read = [
    `${formatQuantity(records, 'record')} in RocksDB`,
    formatQuantity(journalEntries, 'journal entry', 'journal entries'),
    formatQuantity(collections, 'large collection'),
  ];
  const verdict = faultCount === 0 ? 'is sound' : `has ${formatQuantity(faultCount, 'fault')}`;
  console.log(`${subject} ${verdict}. Read: ${read.join(', ')}.`);
  return faultCount === 0 ? 0 : 1;
}
