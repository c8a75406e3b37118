import type { FileHandle } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Logger } from 'pino';
import type { Files, HashSeed } from '../../base/index.js';
import { StoreOpenError } from '../errors.js';
import { syncFolder, writeFileDurably } from '../files.js';
import { type Entry, newSegmentBytes } from './entries.js';
import { FIRST_SEGMENT, gapsIn, listSegments, readEntries, segmentName } from './segment-files.js';
import { SegmentReader } from './segment-reader.js';

/** The journal file ("segment") that is being appended to. */
export interface OpenSegment {
  readonly number: number;
  readonly file: FileHandle;
  size: number;
  /** Where the last complete command ends. Less than `size` after a write that failed in the middle of a command. */
  wholeBytes: number;
}

/**
 * The journal's segments, numbered without gaps. Each is a run of "frames", which are checksummed blocks of entries.
 * Only the last segment may end in a write that a crash cut short (a "torn tail").
 */
export class Segments {
  private constructor(
    readonly path: string,
    readonly seed: HashSeed,
    private readonly numbers: number[],
    readonly files: Files,
  ) {}

  /** Creates the folder if need be. */
  static async inFolder(path: string, seed: HashSeed, files: Files): Promise<Segments> {
    if ((await files.mkdir(path, { recursive: true })) !== undefined) await syncFolder(dirname(path), files);
    return new Segments(path, seed, await listSegments(path, files), files);
  }

  /**
   * Throws if the journal has a gap, or lacks `firstNeeded`, the oldest segment that RocksDB needs replayed. That is
   * null if RocksDB has recorded none, and the journal must then begin with the very first segment.
   */
  checkStart(firstNeeded: number | null): void {
    const gap = gapsIn(this.path, this.numbers, firstNeeded).at(0);
    if (gap !== undefined) throw new StoreOpenError(gap);
  }

  /** Yields the entries in batches of whole commands. A torn tail is truncated. Any other damage is an error. */
  async *read(log: Logger): AsyncGenerator<Entry[]> {
    for (const number of this.numbers) {
      const path = this.pathOf(number);
      const file = await this.files.open(path, 'r+');
      try {
        // What is replayed may reach RocksDB, which must never be ahead of the durable journal.
        await file.datasync();
        const reader = new SegmentReader(file, (await file.stat()).size, this.seed);
        yield* readEntries(reader, path, number === this.numbers.at(-1));
        const tornBytes = reader.size - reader.intactBytes;
        if (tornBytes === 0) continue;
        log.warn({ file: path, bytes: tornBytes }, 'Dropped the torn tail of the journal');
        await file.truncate(reader.intactBytes);
        await file.datasync();
      } finally {
        await file.close();
      }
    }
  }

  /** Opens the last segment to append to it, or creates the first. */
  async openLast(version: number): Promise<OpenSegment> {
    const number = this.numbers.at(-1);
    return number === undefined ? this.create(version) : this.open(number);
  }

  /**
   * Adds a segment. Its first entry holds `version`, the latest value of the counter that numbers the store's changes,
   * so that the counter survives the removal of older segments.
   */
  async create(version: number): Promise<OpenSegment> {
    const number = (this.numbers.at(-1) ?? FIRST_SEGMENT - 1) + 1;
    try {
      await writeFileDurably(this.pathOf(number), newSegmentBytes(this.seed, version), this.files);
      const segment = await this.open(number);
      this.numbers.push(number);
      return segment;
    } catch (error) {
      // Appends go on in the old segment, so it must stay the last.
      await this.files.rm(this.pathOf(number), { force: true });
      throw error;
    }
  }

  /** Oldest first, so that a crash leaves no gap. Returns the bytes removed. */
  async removeBefore(number: number): Promise<number> {
    let bytes = 0;
    while (this.numbers[0] < number) {
      const path = this.pathOf(this.numbers[0]);
      bytes += (await this.files.stat(path)).size;
      await this.files.rm(path);
      this.numbers.shift();
      await syncFolder(this.path, this.files);
    }
    return bytes;
  }

  private async open(number: number): Promise<OpenSegment> {
    const file = await this.files.open(this.pathOf(number), 'r+');
    const { size } = await file.stat();
    return { number, file, size, wholeBytes: size };
  }

  private pathOf(number: number): string {
    return join(this.path, segmentName(number));
  }
}
