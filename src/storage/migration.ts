/*
 * Upgrades a data folder from format 1 to format 2.
 *
 * Every record and journal entry of format 1 is also valid in format 2, so none is rewritten. Format 2 adds the saved
 * inventory of the records (see disk/inventory.ts), which is built from the catalog. The steps are:
 *
 * 1. Check that the disk has room for the inventory.
 * 2. Read the catalog. The folder is still of format 1, and a kill changes nothing.
 * 3. Replace the format file, atomically. From here on, an older release refuses the folder.
 * 4. Save the inventory. Its last write declares it whole. After a kill before that, the next start builds it again.
 */
import type { Logger } from 'pino';
import { formatMegabytes } from '../base/index.js';
import { type DataFolder, FORMAT_VERSION } from './data-folder.js';
import type { Engine } from './engine.js';
import { StoreOpenError } from './errors.js';
import { listRecords, saveInventory } from './recount.js';

/** RocksDB writes each record's 13-byte entry twice: to its write-ahead log and to an SST file. The rest is a margin. */
const BYTES_PER_RECORD = 32;
/** For RocksDB's small files, and for the journal's reserve. */
const SPARE_BYTES = 4 * 1024 * 1024;
/** In format 1, each record is at least two entries of RocksDB. */
const ENTRIES_PER_RECORD = 2;

export async function migrate(engine: Engine, folder: DataFolder, log: Logger): Promise<void> {
  const { disk } = engine.tiers;
  const records = Math.ceil((await disk.rocks.estimateEntries()) / ENTRIES_PER_RECORD);
  const neededBytes = records * BYTES_PER_RECORD + disk.rocks.preallocatedBytes + SPARE_BYTES;
  const freeBytes = folder.freeBytesAtStart;
  const upgrade = `from format ${folder.format} to format ${FORMAT_VERSION}`;
  if (freeBytes < neededBytes) {
    const setAside = formatMegabytes(disk.rocks.preallocatedBytes);
    throw new StoreOpenError(
      `Upgrading the data folder ${folder.path} ${upgrade} needs ${formatMegabytes(neededBytes)} of free disk space, ` +
        `and there are ${formatMegabytes(freeBytes)}. RocksDB sets aside ${setAside} of the needed space, ` +
        `or less with a smaller write-buffer-size. The folder is still of format ${folder.format}.`,
    );
  }
  // RocksDB itself needs room in order to open for writing.
  if (disk.rocks.openFailure !== null) throw disk.rocks.openFailure;
  log.info({ estimatedRecords: records }, `Upgrading the data folder ${upgrade}`);
  await listRecords(engine, log);
  await folder.declareCurrentFormat();
  await saveInventory(engine);
  log.info({ records: disk.directory.hashes.size }, `The data folder is now of format ${FORMAT_VERSION}`);
}
