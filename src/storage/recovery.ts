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

/** Recovers at startup: reads RocksDB's catalog, replays the journal, and then opens the journal for writing. */
export async function recover(engine: Engine, log: Logger): Promise<void> {
  const { journal, disk } = engine.tiers;
  const journalStart = await readJournalStart(disk.rocks);
  journal.segments.checkStart(journalStart);
  await disk.regainWrites();
  let version = await readCatalog(engine);
  for await (const entries of journal.segments.read(log)) {
    let edits: EditEntry[] = [];
    for (const entry of entries) {
      version = Math.max(version, entry.version);
      if (entry.type === 'edit') edits.push(entry);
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
  if (journalStart === null) await engine.health.unlessFailing(() => disk.checkpoint(FIRST_SEGMENT));
}

/**
 * Reads the catalog, which has the header of every record on disk, to fill the in-memory index of those keys (the
 * directory) and the key counts. Returns the highest version, meaning the number of the latest change, on disk.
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
