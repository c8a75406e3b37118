import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import type { About } from '../backup/items.js';
import { restore } from '../backup/restore.js';
import type { HashSeed } from '../bytes/sip-hash.js';
import { Invalidations } from '../features/invalidations.js';
import { Layouts } from '../features/windows/layouts.js';
import { NEAR_CACHE_FOLDER } from '../pool/pool.js';
import { loadRingState, RING_FILE } from '../pool/ring/ring-state.js';
import {
  FORMAT_FILE,
  JOURNAL_FOLDER,
  lacksFormatFile,
  readSeed,
  ROCKS_FOLDER,
} from '../store/data-folder.js';
import { readJournalStart } from '../store/disk/layout.js';
import { Rocks } from '../store/disk/rocks.js';
import { causeOf, hasErrorCode } from '../store/errors.js';
import { listSegments } from '../store/journal/segment-files.js';
import { RAW } from '../store/record-header.js';
import { HOT_SET_FILE, HotSetFile } from '../hot-set/hot-set-file.js';
import { Collections, isOfCollection } from './collections.js';
import { Findings } from './findings.js';
import { JournalCheck } from './journal.js';
import { RecordCheck } from './records.js';
import { ReplayedStore } from './replayed-store.js';
import { withLockingScratch, withScratchFolder } from './scratch.js';

/** Changes nothing. Throws if the folder cannot be checked at all. */
export async function checkFolder(dir: string): Promise<Findings> {
  const names = await namesIn(dir).catch((error: unknown) => {
    throw new Error(`${dir} is no data folder: ${causeOf(error)}`);
  });
  if (names === null) throw new Error(`${dir} is no data folder: it does not exist`);
  const findings = new Findings();
  const seed = await readSeed(dir);
  if (seed !== null) await withLockingScratch(dir, (scratch) => checkStore(dir, seed, scratch, findings));
  else if (names.includes(JOURNAL_FOLDER)) findings.fault(lacksFormatFile(dir));
  else if (names.includes(NEAR_CACHE_FOLDER) || names.includes(RING_FILE))
    findings.notes.push(
      "This is a proxy's folder. Its copies are emptied at each start, so they are not checked.",
    );
  else throw new Error(`${dir} is no data folder: it has no ${FORMAT_FILE}`);

  for (const read of await Promise.allSettled([
    Invalidations.open(dir),
    Layouts.open(dir),
    loadRingState(dir),
  ]))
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
    about: await restore(chunks, dir),
    findings: await checkFolder(dir),
  }));
}

async function checkStore(dir: string, seed: HashSeed, scratch: Rocks, findings: Findings): Promise<void> {
  const journalPath = join(dir, JOURNAL_FOLDER);
  const segments = (await namesIn(journalPath)) === null ? [] : await listSegments(journalPath);
  const records = new RecordCheck(seed, findings);
  const unreadable =
    <Instead>(instead: Instead) =>
    (error: unknown): Instead => {
      records.unreadable(error);
      return instead;
    };
  const rocks = await Rocks.openToRead(join(dir, ROCKS_FOLDER)).catch(unreadable(null));
  // Where RocksDB cannot say what it needs, the journal is taken to start in the right place.
  const firstPresent = segments.at(0) ?? null;
  if (rocks === null) return new JournalCheck(journalPath, seed, null, findings).run(segments, firstPresent);
  try {
    const store = new ReplayedStore(rocks, scratch, findings);
    const journal = new JournalCheck(journalPath, seed, store, findings);
    await journal.run(segments, await readJournalStart(rocks).catch(unreadable(firstPresent)));
    if (!journal.isSound)
      findings.notes.push('Without a sound journal, large collections are not checked against their parts.');

    const collections = new Collections(store, scratch, seed, findings);
    for await (const stored of records.read(rocks)) {
      if (!journal.isSound) continue;
      if (stored.some(({ header }) => header.costMs === RAW && header.version > journal.lastVersion))
        findings.fault('The journal is damaged: its end is lost, for RocksDB has later writes');
      await collections.add(await store.unchanged(stored.filter(isOfCollection)));
    }
    if (!journal.isSound) return;
    for await (const changed of store.changed()) {
      for (const record of changed) records.verify(record);
      await collections.add(changed.filter(isOfCollection));
    }
    if (records.isComplete) await collections.findStrays();
  } finally {
    await rocks.close();
  }
}

function isSoundHotSet(path: string): Promise<boolean> {
  return HotSetFile.read(path).then(
    ({ isDamaged }) => !isDamaged,
    () => false,
  );
}

function namesIn(folder: string): Promise<string[] | null> {
  return readdir(folder).catch((error: unknown) => {
    if (hasErrorCode(error, 'ENOENT')) return null;
    throw error;
  });
}
