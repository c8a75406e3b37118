import type { Logger } from 'pino';
import { readJournalStart } from './disk/layout.js';
import { isReplayed, WHOLE_VALUE } from './edit.js';
import type { Engine } from './engine.js';
import { HASH_SPACE } from './hash-table.js';
import type { EditEntry } from './journal/entries.js';
import { VERSION_GAP } from './journal/journal.js';
import { FIRST_SEGMENT } from './journal/segment-files.js';
import { NO_RECORD } from './key.js';
import { ChangeCause } from './key-observer.js';
import { Kind } from './record-header.js';

/**
 * Recovers at startup: counts the keys in RocksDB, replays the journal, and then opens the journal for writing. It also
 * restores the counter that gives each change a number, its "version".
 */
export async function recover(engine: Engine, log: Logger): Promise<void> {
  const { journal, disk } = engine.tiers;
  // The oldest journal file ("segment") that must be replayed, or null if RocksDB has recorded none, as in a new
  // folder.
  const journalStart = await readJournalStart(disk.rocks);
  journal.segments.checkStart(journalStart);
  // On a full disk RocksDB opens read-only. This starts the retries in the background, and recovery goes on.
  await disk.regainWrites();
  let version = await readCatalog(engine);
  for await (const entries of journal.segments.read(log)) {
    let edits: EditEntry[] = [];
    for (const entry of entries) {
      version = Math.max(version, entry.version);
      if (entry.type === 'edit') edits.push(entry);
      // A `FLUSHALL` cancels all that came before it.
      if (entry.type === 'flush') {
        edits = [];
        engine.residency.clear();
      }
    }
    await replay(engine, edits);
  }
  // The last run may have given out versions that never reached the disk, so leave a gap.
  engine.keyspace.skipVersionsThrough(version + VERSION_GAP);
  await journal.open(engine.keyspace.version);
  // Record where the journal starts, so that later runs notice if its first segment is missing.
  if (journalStart === null) await engine.health.unlessFailing(() => disk.checkpoint(FIRST_SEGMENT));
}

/**
 * Reads the catalog, which has the header of every record on disk, to fill the in-memory index of those keys (the
 * directory) and the key counts. Returns the highest version on disk.
 */
async function readCatalog({ tiers: { disk }, residency }: Engine): Promise<number> {
  let version = 0;
  for await (const entries of disk.catalog({ from: 0, to: HASH_SPACE })) {
    for (const { key, header, valueBytes } of entries) {
      disk.directory.add(key.hash, valueBytes);
      residency.count(key, header.expiresAt);
      version = Math.max(version, header.version);
    }
  }
  return version;
}

/** Nothing expires during replay, because a later entry may extend a record's TTL. */
async function replay(engine: Engine, edits: readonly EditEntry[]): Promise<void> {
  const { records } = engine.tiers.memory;
  await engine.visit(
    edits.map(({ key }) => key),
    // Only an edit of part of a value needs the old value. Otherwise the header is enough to compare versions.
    edits.some(({ edit }) => edit.removed !== WHOLE_VALUE) ? 'values' : 'headers',
    (key, index) => {
      const { edit } = edits[index];
      const exists = key.record !== NO_RECORD && records.kind(key.record) !== Kind.Absent;
      if (isReplayed(edit, exists ? records.version(key.record) : null))
        engine.residency.apply(key, edit, ChangeCause.Client);
    },
    // Keep replaying if the disk fails. Records that cannot be written stay in memory, as they did before the restart.
    () => engine.roomOrFailure(),
  );
}
