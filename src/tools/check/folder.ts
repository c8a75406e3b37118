import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { causeOf, hasErrorCode, SYSTEM } from '../../base/index.js';
import { loadRingState, NEAR_CACHE_FOLDER, RING_FILE } from '../../proxy/index.js';
import { HotSetFile } from '../../server/index.js';
import {
  type About,
  FORMAT_FILE,
  HOT_SET_FILE,
  INCOMING_FOLDER,
  isBeingReplaced,
  JOURNAL_FOLDER,
  lacksFormatFile,
  readFormatFile,
  restore,
} from '../../storage/index.js';
import { Invalidations, TableHistory } from '../../tables/index.js';
import { Findings } from './findings.js';
import { withLockingScratch, withScratchFolder } from './scratch.js';
import { checkStore } from './store.js';
import { TableCensus } from './table-census.js';

/**
 * Checks a data folder without changing it, and tells `census` which tables (key prefixes) have keys. Throws if the
 * folder cannot be checked at all.
 */
export async function checkFolder(dir: string, census = new TableCensus([])): Promise<Findings> {
  const names = await readdir(dir).catch((error: unknown) => {
    const cause = hasErrorCode(error, 'ENOENT') ? 'it does not exist' : causeOf(error);
    throw new Error(`${dir} is not a data folder: ${cause}`);
  });
  if (isBeingReplaced(names))
    throw new Error(
      `${dir} cannot be checked yet, because its server stopped while it was switching to a full copy from its primary. ` +
        'Start the server, which completes the switch',
    );
  const findings = new Findings();
  if (names.includes(INCOMING_FOLDER))
    findings.notes.push(
      `${INCOMING_FOLDER} holds an unfinished full copy, which is not checked. A start deletes it.`,
    );
  // The format file holds the seed with which keys are hashed. If there is no such file, the folder's other contents
  // tell why. A journal (write-ahead log) means a store that has lost the file. A near cache (local copies of backends'
  // keys) or a ring file (which backend owns which keys) means a proxy's folder.
  const format = await readFormatFile(dir, SYSTEM.files);
  if (format !== null)
    await withLockingScratch(dir, (scratch) => checkStore(dir, format.seed, scratch, findings, census));
  else if (names.includes(JOURNAL_FOLDER)) findings.fault(lacksFormatFile(dir));
  else if (names.includes(NEAR_CACHE_FOLDER) || names.includes(RING_FILE))
    findings.notes.push(
      "This is a proxy's folder. Its copies are emptied at each start, so they are not checked.",
    );
  else throw new Error(`${dir} is not a data folder: it has no ${FORMAT_FILE}`);

  // Opening each of the small state files validates it. They record when each table was invalidated, how it was
  // defined, and a proxy's ring. A proxy keeps the first two in the folder of its near cache.
  const folders = [dir, join(dir, NEAR_CACHE_FOLDER)];
  const smallFiles = folders.flatMap((folder) => [
    Invalidations.open(folder, SYSTEM.files),
    TableHistory.open(folder, SYSTEM.files),
  ]);
  for (const read of await Promise.allSettled([...smallFiles, loadRingState(dir, SYSTEM.files)]))
    if (read.status === 'rejected') findings.fault(causeOf(read.reason));
  if (names.includes(HOT_SET_FILE) && !(await isSoundHotSet(join(dir, HOT_SET_FILE))))
    findings.notes.push(
      `${HOT_SET_FILE} is damaged. It holds no data, and only the next start will be colder.`,
    );
  return findings;
}

/** Restores the backup into a temporary folder, and checks that. Throws if it cannot be restored. */
export function checkBackup(chunks: AsyncIterable<Buffer>): Promise<{ about: About; findings: Findings }> {
  return withScratchFolder(async (dir) => ({
    about: await restore(chunks, dir, SYSTEM),
    findings: await checkFolder(dir),
  }));
}

/** The hot set is the saved list of the keys in memory, from which a restart refills memory. */
function isSoundHotSet(path: string): Promise<boolean> {
  return HotSetFile.read(path, SYSTEM.files).then(
    ({ isDamaged }) => !isDamaged,
    () => false,
  );
}
