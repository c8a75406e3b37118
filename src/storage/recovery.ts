import type { Logger } from 'pino';
import { causeOf } from '../base/index.js';
import { type DataFolder, FORMAT_VERSION } from './data-folder.js';
import { FIRST_MAPPING } from './databases.js';
import { readJournalStart, readMapping } from './disk/layout.js';
import { isReplayed, WHOLE_VALUE } from './edit.js';
import type { Engine, Need } from './engine.js';
import { StoreOpenError } from './errors.js';
import { type EditEntry, positionAfter } from './journal/entries.js';
import { VERSION_GAP } from './journal/journal.js';
import { UNREPLICATED } from './journal/position.js';
import { FIRST_SEGMENT } from './journal/segment-files.js';
import { isInternal, NO_RECORD } from './key.js';
import { ChangeCause } from './key-observer.js';
import { migrate } from './migration.js';
import { isSplit, Kind } from './record-header.js';
import { listRecords, saveInventory } from './recount.js';

/**
 * Recovers at startup: learns what RocksDB holds, replays the journal, and then opens the journal for writing. It also
 * restores the counter that gives each change a number, its "version". Returns the version of each table's last
 * invalidation in the journal, which the file of invalidations may lack.
 */
export async function recover(engine: Engine, folder: DataFolder, log: Logger): Promise<Map<string, number>> {
  const { journal, disk } = engine.tiers;
  // The oldest journal file ("segment") that must be replayed, or null if RocksDB has recorded none, as in a new
  // folder.
  const journalStart = await readJournalStart(disk.rocks);
  await journal.segments.load(journalStart);
  // On a full disk RocksDB opens read-only. This starts the retries in the background, and recovery goes on.
  await disk.regainWrites();
  if (folder.format < FORMAT_VERSION) await migrate(engine, folder, log);
  else await loadInventory(engine, log);
  // A mapping says which namespace holds each database. Edits name their namespaces, so only the last mapping matters.
  let mapping = await readMapping(disk.rocks);
  // The declared tables go to database 0 first, before other tables can use up the ids.
  engine.residency.remap(mapping, null);
  engine.residency.countKeysOnDisk();
  const versionOnDisk = disk.inventory.highestVersion;
  let version = versionOnDisk;
  let position = UNREPLICATED;
  let wasReplicated = false;
  const invalidations = new Map<string, number>();
  for await (const entries of journal.segments.read(log)) {
    position = positionAfter(position, entries);
    let edits: EditEntry[] = [];
    for (const entry of entries) {
      version = Math.max(version, entry.version);
      if (entry.type === 'edit') edits.push(entry);
      if (entry.type === 'mapping') mapping = entry.mapping;
      if (entry.type === 'invalidation') invalidations.set(entry.table, entry.version);
      wasReplicated ||= entry.type === 'position' && entry.position.histories.length > 0;
      // A `FLUSHALL` cancels all that came before it.
      if (entry.type === 'flush') {
        edits = [];
        mapping = FIRST_MAPPING;
        engine.residency.clear();
      }
    }
    await replay(engine, edits, versionOnDisk);
  }
  engine.residency.adoptMapping(mapping);
  checkDatabaseCount(engine, folder);
  // The last run may have given out versions that never reached the disk, so leave a gap.
  engine.keyspace.skipVersionsThrough(version + VERSION_GAP);
  await journal.open(engine.keyspace.version, position, wasReplicated);
  // Record where the journal starts, so that later runs notice if its first segment is missing.
  if (journalStart === null) await engine.health.unlessFailing(() => disk.checkpoint(FIRST_SEGMENT, mapping));
  return invalidations;
}

/** As Redis does, refuses to start with keys that no client could reach. */
function checkDatabaseCount({ tiers: { databases, settings } }: Engine, folder: DataFolder): void {
  const last = databases.inUse().at(-1)?.database ?? 0;
  if (last < settings.databases) return;
  throw new StoreOpenError(
    `The data folder ${folder.path} has keys in database ${last}, so the setting databases must be at least ${last + 1}`,
  );
}

/** Loads the saved inventory of RocksDB's records. If that cannot be used, builds it again from the records. */
async function loadInventory(engine: Engine, log: Logger): Promise<void> {
  const { disk, tables } = engine.tiers;
  const { inventory } = disk;
  const isLoaded = await inventory.load(disk.rocks).catch((error: unknown) => {
    log.warn({ cause: causeOf(error) }, 'The saved list of the records on disk cannot be read');
    return false;
  });
  if (isLoaded && !inventory.prefixCounts.needsRecount(tables.declaredPrefixes())) return;
  await listRecords(engine, log);
  await saveInventory(engine);
}

/**
 * `versionOnDisk` is the highest version that RocksDB had at the start. Nothing expires during replay, because a later
 * entry may extend a record's TTL.
 */
async function replay(engine: Engine, edits: readonly EditEntry[], versionOnDisk: number): Promise<void> {
  const { records, evictor } = engine.tiers.memory;
  await engine.visit(
    edits.map(({ key }) => key),
    (index) => needOf(edits[index], versionOnDisk),
    (key, index) => {
      const { edit } = edits[index];
      const exists = key.record !== NO_RECORD && records.kind(key.record) !== Kind.Absent;
      if (!isReplayed(edit, exists ? records.version(key.record) : null)) return;
      // The journal has the last run's writes and none of its reads, so it must not choose the eviction policy. A choice
      // such as `mru` would evict the hottest records while a warm start brings them back.
      evictor.withoutSampling(() => {
        engine.residency.apply(key, edit, ChangeCause.Client);
      });
    },
    { isRecovery: true },
  );
}

/**
 * How much of the stored record an edit needs. The version in the stored header tells whether the record already has
 * the edit, but reading headers would take most of a replay's time. So most whole values overwrite the record unread.
 * If the record was newer, its later edits follow in the journal and bring it up to date again.
 */
function needOf({ key, edit: { removed, header } }: EditEntry, versionOnDisk: number): Need {
  if (removed !== WHOLE_VALUE) return 'values';
  // A deletion always needs its record in memory.
  if (header.kind === Kind.Absent) return 'headers';
  // An operator may have truncated a damaged journal, so the later edits may be missing. An older value of one record
  // is still valid, but an older head or part of a large collection would not match the collection's other records.
  const isOneOfSeveral = isInternal(key.hash) || isSplit(header.kind);
  return isOneOfSeveral && header.version <= versionOnDisk ? 'headers' : 'overwrite';
}
