import type { FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import type { Logger } from 'pino';
import type { Files, HashSeed } from '../../base/index.js';
import { StoreOpenError } from '../errors.js';
import { fileBytes, makeFolderDurably, syncFolder, writeFileDurably } from '../files.js';
import { decodeEntries, type Entry, newSegmentBytes } from './entries.js';
import type { Position } from './position.js';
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
  /** The first segment that a start must replay. Any before it are kept only for replicas. */
  replayStart = FIRST_SEGMENT;
  /** Oldest first. The last is the `OpenSegment`, if there is one. */
  private all: Pick<OpenSegment, 'number' | 'size'>[] = [];

  constructor(
    readonly path: string,
    readonly seed: HashSeed,
    readonly files: Files,
  ) {}

  get first(): number {
    return this.all.at(0)?.number ?? FIRST_SEGMENT;
  }

  /** The size of the segments from `number` on. */
  bytesFrom(number: number): number {
    return this.all.reduce((sum, segment) => sum + (segment.number < number ? 0 : segment.size), 0);
  }

  /** The newest segment from which on there are at least `bytes`, or the first if there are fewer in all. */
  firstOfLast(bytes: number): number {
    return this.all.findLast(({ size }) => (bytes -= size) <= 0)?.number ?? this.first;
  }

  /**
   * Lists the folder, and creates it if need be. Throws if the journal has a gap, or lacks `firstNeeded`, the oldest
   * segment that RocksDB needs replayed. That is null if RocksDB has recorded none, and the journal must then begin with
   * the very first segment.
   */
  async load(firstNeeded: number | null): Promise<void> {
    const { path, files } = this;
    await makeFolderDurably(path, files);
    const numbers = await listSegments(path, files);
    const gap = gapsIn(path, numbers, firstNeeded).at(0);
    if (gap !== undefined) throw new StoreOpenError(gap);
    this.replayStart = firstNeeded ?? FIRST_SEGMENT;
    this.all = [];
    for (const number of numbers)
      this.all.push({ number, size: await fileBytes(this.pathOf(number), files) });
  }

  /** Yields the entries to replay, in batches of whole commands. A torn tail is truncated. Any other damage is an error. */
  async *read(log: Logger): AsyncGenerator<Entry[]> {
    for (const { number } of this.all.filter((segment) => segment.number >= this.replayStart)) {
      const path = this.pathOf(number);
      const file = await this.files.open(path, 'r+');
      try {
        // What is replayed may reach RocksDB, which must never be ahead of the durable journal.
        await file.datasync();
        const reader = new SegmentReader(file, (await file.stat()).size, this.seed);
        yield* readEntries(reader, path, number === this.all.at(-1)?.number);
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

  /**
   * Yields a segment's entries with the place at which they end: first its opening group alone, and then batches of
   * whole groups. It stops quietly where the segment is incomplete, so it can read one that is being written.
   */
  async *scan(number: number): AsyncGenerator<{ entries: Entry[]; endBytes: number }> {
    const file = await this.openToRead(number);
    try {
      const reader = new SegmentReader(file, (await file.stat()).size, this.seed);
      for (
        let payloads = await reader.readGroups(1);
        payloads.length > 0;
        payloads = await reader.readGroups()
      )
        yield { entries: payloads.flatMap(decodeEntries), endBytes: reader.intactBytes };
    } finally {
      await file.close();
    }
  }

  openToRead(number: number): Promise<FileHandle> {
    return this.files.open(this.pathOf(number), 'r');
  }

  /** Opens the last segment to append to it, or creates the first. */
  async openLast(version: number, position: Position): Promise<OpenSegment> {
    const last = this.all.at(-1);
    if (last === undefined) return this.create(version, position);
    return (this.all[this.all.length - 1] = await this.open(last.number));
  }

  /** Adds a segment. `version` is the latest value of the counter that numbers the store's changes. */
  async create(version: number, position: Position): Promise<OpenSegment> {
    const number = (this.all.at(-1)?.number ?? FIRST_SEGMENT - 1) + 1;
    try {
      await writeFileDurably(this.pathOf(number), newSegmentBytes(this.seed, version, position), this.files);
      const segment = await this.open(number);
      this.all.push(segment);
      return segment;
    } catch (error) {
      // Appends go on in the old segment, so it must stay the last.
      await this.files.rm(this.pathOf(number), { force: true });
      throw error;
    }
  }

  /** Oldest first, so that a crash leaves no gap. */
  async removeBefore(number: number): Promise<void> {
    while (this.first < number) {
      await this.files.rm(this.pathOf(this.first));
      this.all.shift();
      await syncFolder(this.path, this.files);
    }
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
