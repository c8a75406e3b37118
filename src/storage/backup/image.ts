import type { FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import { type Files, type HashSeed, nullIfMissing } from '../../base/index.js';
import { JOURNAL_FOLDER, SMALL_FILES } from '../data-folder.js';
import type { RocksSnapshot } from '../disk/rocks.js';
import { otherPagesOf, stretchesOf } from '../disk/walk.js';
import { ALL_HASHES } from '../key.js';
import { readFully } from '../files.js';
import type { JournalEnd } from '../journal/journal.js';
import { segmentName } from '../journal/segment-files.js';
import { SegmentReader } from '../journal/segment-reader.js';
import type { Tiers } from '../tiers.js';
import { encodeBlocks } from './blocks.js';
import { type About, encodeAbout, encodeEntries, encodeFileStart, MAX_FILES } from './items.js';

const READ_BYTES = 256 * 1024;

/** A file that is held open, so that its first `bytes` bytes stay readable even if it is deleted or replaced. */
interface PinnedFile {
  /** Relative to the data folder. */
  readonly path: string;
  readonly handle: FileHandle;
  readonly bytes: number;
}

/**
 * A point-in-time view of the data folder, the same as a crash at that moment would have left. It consists of a RocksDB
 * snapshot, which is never ahead of the journal, and the files up to their lengths at that moment. A server that starts
 * from it recovers to a point between two commands.
 *
 * Files are only appended to, replaced or removed, never edited in place. So keeping them open preserves their content,
 * and a checkpoint, which deletes old files of the journal ("segments"), need not wait for a backup.
 */
export class Image {
  private constructor(
    readonly about: About,
    private readonly seed: HashSeed,
    private readonly files: readonly PinnedFile[],
    private readonly snapshot: RocksSnapshot,
  ) {}

  /** `release` is the server's version, for the backup's description. */
  static take({ journal, disk, settings, clock, files }: Tiers, release: string): Promise<Image> {
    return journal.whilePaused(async (end) => {
      const about = { release, takenAt: clock.epochMs() };
      const pinned: PinnedFile[] = [];
      try {
        await pinFiles(settings.dir, journal.segments.replayStart, end, pinned, files);
        // Snapshot after opening the files. If a segment was already deleted, the snapshot then contains its changes.
        return new Image(about, journal.segments.seed, pinned, await disk.rocks.snapshot());
      } catch (error) {
        await closeAll(pinned);
        throw error;
      }
    });
  }

  /** Yields the backup file in pieces. Each piece is read only when it is requested. */
  encode(): AsyncGenerator<Buffer, void> {
    return encodeBlocks(this.items());
  }

  async release(): Promise<void> {
    await Promise.all([closeAll(this.files), this.snapshot.release()]);
  }

  private async *items(): AsyncGenerator<Buffer> {
    yield encodeAbout(this.about);
    for (const file of this.files) {
      if (!SMALL_FILES.includes(file.path)) await verifySegment(file, this.seed);
      yield encodeFileStart(file.path, file.bytes);
      yield* contentOf(file);
    }
    // All of RocksDB: first the entries that are not records, then the records.
    for await (const entries of otherPagesOf(this.snapshot)) yield* encodeEntries(entries);
    for await (const { catalog, separateValues } of stretchesOf(this.snapshot, ALL_HASHES))
      yield* encodeEntries([...catalog, ...separateValues]);
  }
}

/** Opens the files to back up. They are added to `pinned` one by one, so the caller can close them after a failure. */
async function pinFiles(
  dir: string,
  firstSegment: number,
  end: JournalEnd,
  pinned: PinnedFile[],
  files: Files,
): Promise<void> {
  const pin = async (path: string, bytes?: number): Promise<boolean> => {
    if (pinned.length === MAX_FILES) throw new Error(`the data folder has more than ${MAX_FILES} files`);
    const handle = await files.open(join(dir, path)).catch(nullIfMissing);
    if (handle !== null) pinned.push({ path, handle, bytes: bytes ?? (await handle.stat()).size });
    return handle !== null;
  };
  const pathOf = (segment: number): string => `${JOURNAL_FOLDER}/${segmentName(segment)}`;

  for (const path of SMALL_FILES) await pin(path);
  if (!(await pin(pathOf(end.segment), end.bytes))) throw new Error(`${pathOf(end.segment)} is missing`);
  // Open the newest first, because a checkpoint may be deleting segments, starting with the oldest.
  for (let segment = end.segment - 1; segment >= firstSegment && (await pin(pathOf(segment)));) segment--;
}

/** Without this check, a damaged journal would be backed up under a valid checksum. RocksDB checks its own data. */
async function verifySegment({ path, handle, bytes }: PinnedFile, seed: HashSeed): Promise<void> {
  const reader = new SegmentReader(handle, bytes, seed);
  while (reader.intactBytes < bytes) {
    if ((await reader.readGroups()).length === 0)
      throw new Error(`${path} is damaged at byte ${reader.position}; SAVE replaces it from memory`);
  }
}

async function* contentOf({ path, handle, bytes }: PinnedFile): AsyncGenerator<Buffer> {
  for (let position = 0; position < bytes; position += READ_BYTES)
    yield await readFully(handle, Buffer.allocUnsafe(Math.min(READ_BYTES, bytes - position)), position, path);
}

async function closeAll(files: readonly PinnedFile[]): Promise<void> {
  await Promise.allSettled(files.map(({ handle }) => handle.close()));
}
