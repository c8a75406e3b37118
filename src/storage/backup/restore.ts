import { dirname, join, resolve } from 'node:path';
import {
  causeOf,
  escapeControls,
  faultOf,
  type Files,
  ignoreSystemError,
  type Platform,
} from '../../base/index.js';
import {
  FORMAT_FILE,
  JOURNAL_FOLDER,
  openRocks,
  readFormatFile,
  ROCKS_FOLDER,
  SMALL_FILES,
} from '../data-folder.js';
import { readJournalStart } from '../disk/layout.js';
import type { Rocks, StoredEntry } from '../disk/rocks.js';
import { syncFolder, writeSynced } from '../files.js';
import { gapsIn, listSegments } from '../journal/segment-files.js';
import { decodeBlocks } from './blocks.js';
import { type About, decodeItems } from './items.js';

const BATCH_ENTRIES = 4096;
const BATCH_BYTES = 4 * 1024 * 1024;
/** The "format file" holds the data folder's format version and hash seed. It waits here until all else is in place. */
const STAGING_FOLDER = 'restoring';
/** The root of a file system contains this folder even when it is otherwise empty. */
const LOST_AND_FOUND = 'lost+found';

/**
 * Restores a backup as a data folder. It writes directly into `dir`, because `dir` may be a mount point. After a
 * failure, `dir` is left as it was.
 *
 * A server refuses a folder that has a journal but no format file. So the journal folder is created first and the
 * format file is moved in last, and no server can start from a half-finished restore.
 */
export async function restore(
  chunks: AsyncIterable<Buffer>,
  dir: string,
  platform: Platform,
): Promise<About> {
  const { files } = platform;
  const created = await files.mkdir(dir, { recursive: true, mode: 0o700 }).catch((error: unknown) => {
    throw new Error(`The folder ${dir} cannot be made: ${faultOf(error) ?? causeOf(error)}`);
  });
  await refuseContent(dir, [], files);
  const rocks = await openRocks(dir, platform);
  // Check again, because a server may have started and stopped here before this process took RocksDB's lock.
  await refuseContent(dir, [ROCKS_FOLDER], files).catch(async (error: unknown) => {
    await rocks.close();
    throw error;
  });
  try {
    const about = await unpack(chunks, dir, rocks, files).finally(() => rocks.close());
    await publish(dir, files);
    return about;
  } catch (error) {
    for (const name of [...SMALL_FILES, STAGING_FOLDER, ROCKS_FOLDER, JOURNAL_FOLDER])
      await files.rm(join(dir, name), { recursive: true, force: true });
    // Remove the folders that `mkdir` made, from `dir` upward, except any that are no longer empty.
    if (created !== undefined)
      for (let folder = resolve(dir); folder.startsWith(resolve(created)); folder = dirname(folder))
        await files.rmdir(folder).catch(ignoreSystemError);
    throw error;
  }
}

/** Throws if the folder holds anything other than the `expected` names. */
async function refuseContent(dir: string, expected: readonly string[], files: Files): Promise<void> {
  const names = (await files.readdir(dir)).filter(
    (name) => name !== LOST_AND_FOUND && !expected.includes(name),
  );
  if (names.length === 0) return;
  const content = names.includes(FORMAT_FILE)
    ? 'holds data, which a server may be using'
    : `holds ${escapeControls(names[0])}`;
  throw new Error(`${dir} ${content}. Restore into a folder that is new or empty.`);
}

async function unpack(
  chunks: AsyncIterable<Buffer>,
  dir: string,
  rocks: Rocks,
  files: Files,
): Promise<About> {
  const journal = join(dir, JOURNAL_FOLDER);
  const staging = join(dir, STAGING_FOLDER);
  await files.mkdir(journal);
  await files.mkdir(staging);
  await syncFolder(dir, files);

  const batch: StoredEntry[] = [];
  let batchBytes = 0;
  const about = await decodeItems(decodeBlocks(chunks), {
    async file(path, content) {
      await writeSynced(join(path === FORMAT_FILE ? staging : dir, path), 'wx', content, files);
      // Validate the format file now, rather than after reading the whole backup.
      if (path === FORMAT_FILE) await readFormatFile(staging, files, 'The backup');
    },
    entry(entry) {
      batchBytes += entry.key.length + entry.value.length;
      if (batch.push(entry) < BATCH_ENTRIES && batchBytes < BATCH_BYTES) return;
      batchBytes = 0;
      return rocks.write(batch.splice(0));
    },
  });
  await rocks.write(batch);
  await rocks.flush();
  // Refuse a backup that lacks a journal file that the first start would have to replay.
  const gap = gapsIn(JOURNAL_FOLDER, await listSegments(journal, files), await readJournalStart(rocks)).at(0);
  if (gap !== undefined) throw new Error(gap);
  return about;
}

/** Moves the format file into place, which makes the folder usable by a server. */
async function publish(dir: string, files: Files): Promise<void> {
  for (const folder of [join(dir, JOURNAL_FOLDER), dir]) await syncFolder(folder, files);
  await files.rename(join(dir, STAGING_FOLDER, FORMAT_FILE), join(dir, FORMAT_FILE));
  await files.rmdir(join(dir, STAGING_FOLDER));
  for (const folder of [dir, dirname(dir)]) await syncFolder(folder, files);
}
