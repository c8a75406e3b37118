import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { type HashSeed, SYSTEM } from '../../base/index.js';
import {
  JOURNAL_FOLDER,
  listSegments,
  RAW,
  readJournalStart,
  readMapping,
  Rocks,
  ROCKS_FOLDER,
  type StoredRecord,
} from '../../storage/index.js';
import { CollectionCheck, isOfCollection } from './collections.js';
import type { Findings } from './findings.js';
import { JournalCheck } from './journal.js';
import { RecordCheck } from './records.js';
import { ReplayedStore } from './replayed-store.js';
import type { TableCensus } from './table-census.js';

/**
 * Checks the journal (the write-ahead log), then the records in RocksDB, then the records as they stand after the
 * journal is replayed. `scratch` is an empty temporary database. `census` is told which tables (key prefixes) have
 * keys.
 */
export async function checkStore(
  dir: string,
  seed: HashSeed,
  scratch: Rocks,
  findings: Findings,
  census: TableCensus,
): Promise<void> {
  const journalPath = join(dir, JOURNAL_FOLDER);
  const segments = existsSync(journalPath) ? await listSegments(journalPath, SYSTEM.files) : [];
  const records = new RecordCheck(seed, findings);
  /** Makes an error handler that reports RocksDB as damaged, and goes on with the value `instead`. */
  const unreadable =
    <Instead>(instead: Instead) =>
    (error: unknown): Instead => {
      records.reportUnreadable(error);
      return instead;
    };
  const rocks = await Rocks.openToRead(join(dir, ROCKS_FOLDER), SYSTEM).catch(unreadable(null));
  // The journal is a series of numbered files, called segments. If RocksDB cannot say which one it needs first, assume
  // that none is missing from the start.
  const firstPresent = segments.at(0) ?? null;
  if (rocks === null) return new JournalCheck(journalPath, seed, null, findings).run(segments, firstPresent);
  try {
    findings.mapping = await readMapping(rocks).catch(unreadable(findings.mapping));
    const store = new ReplayedStore(rocks, scratch, findings);
    const journal = new JournalCheck(journalPath, seed, store, findings);
    await journal.run(segments, await readJournalStart(rocks).catch(unreadable(firstPresent)));
    if (!journal.isSound)
      findings.notes.push('Without a sound journal, large collections are not checked against their parts.');

    // Tables are declared only for database 0.
    const isFirstOfTable = ({ key }: StoredRecord): boolean =>
      key.namespace === findings.mapping[0] && census.isFirst(key);
    // A large collection is stored as many records: its parts, and a head that names them. This checks that they agree.
    const collections = new CollectionCheck(store, scratch, seed, findings);
    for await (const stored of records.read(rocks)) {
      // `records.read` has checked each record by itself. The checks below also depend on the journal.
      if (!journal.isSound) continue;
      // Each write gets a higher version than the last. A write of a raw record (one that cannot be recomputed) is
      // always journaled before it reaches RocksDB, so its version cannot be past the journal's end.
      if (stored.some(({ header }) => header.costMs === RAW && header.version > journal.lastVersion))
        findings.fault('The journal is damaged: its end is lost, for RocksDB has later writes');
      // Records that the journal changes are left to the loop below, which sees their final state.
      await collections.add(await store.unchanged(stored.filter(isOfCollection)));
      for (const { key } of await store.unchanged(stored.filter(isFirstOfTable))) census.add(key);
    }
    if (!journal.isSound) return;
    for await (const changed of store.changed()) {
      for (const record of changed) records.verify(record);
      for (const { key } of changed.filter(isFirstOfTable)) census.add(key);
      await collections.add(changed.filter(isOfCollection));
    }
    // A stray is a part that no head names. That can be judged only if every record was read.
    if (records.isComplete) await collections.findStrays();
  } finally {
    await rocks.close();
  }
}
