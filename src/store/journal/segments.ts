import { type FileHandle, mkdir, open, readdir, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Logger } from 'pino';
import type { HashSeed } from '../../bytes/sip-hash.js';
import { causeOf, StoreOpenError } from '../errors.js';
import { syncFolder, writeFileDurably } from '../files.js';
import { decodeEntries, encodeMarker, type Entry } from './entries.js';
import { FrameBuffer } from './frames.js';
import { SegmentReader } from './segment-reader.js';

export const FIRST_SEGMENT = 1;
const NAME_PATTERN = /^(\d{12})\.journal$/;

/** The segment that is being appended to. */
export interface OpenSegment {
  readonly number: number;
  readonly file: FileHandle;
  size: number;
}

/** The journal's files, numbered without gaps. Only the last may have a torn tail. */
export class Segments {
  private constructor(
    readonly path: string,
    readonly seed: HashSeed,
    private readonly numbers: number[],
  ) {}

  static async list(path: string, seed: HashSeed): Promise<Segments> {
    if ((await mkdir(path, { recursive: true })) !== undefined) await syncFolder(dirname(path));
    const numbers = (await readdir(path))
      .flatMap((name) => NAME_PATTERN.exec(name)?.[1] ?? [])
      .map(Number)
      .sort((a, b) => a - b);
    const segments = new Segments(path, seed, numbers);
    const beforeGap = numbers.find(
      (number, index) => index < numbers.length - 1 && numbers[index + 1] !== number + 1,
    );
    if (beforeGap !== undefined) {
      throw new StoreOpenError(`The journal is damaged: ${segments.pathOf(beforeGap + 1)} is missing`);
    }
    return segments;
  }

  /**
   * Checks that the journal starts no later than RocksDB needs it to. `firstNeeded` is what RocksDB says, or null
   * if it has never been told, in which case the journal must be whole.
   */
  checkStart(firstNeeded: number | null): void {
    if (firstNeeded === null && (this.numbers.at(0) ?? FIRST_SEGMENT) > FIRST_SEGMENT) {
      throw new StoreOpenError(
        `RocksDB's files are missing from ${dirname(this.path)}: the journal has only the latest writes`,
      );
    }
    if (firstNeeded !== null && !this.numbers.includes(firstNeeded)) {
      throw new StoreOpenError(`The journal is damaged: ${this.pathOf(firstNeeded)} is missing`);
    }
  }

  /** Every entry, some whole groups at a time. A torn tail is cut off; any other damage is an error. */
  async *read(log: Logger): AsyncGenerator<Entry[]> {
    for (const number of this.numbers) {
      const path = this.pathOf(number);
      const file = await open(path, 'r+');
      try {
        // What is replayed may reach RocksDB, which must never be ahead of the durable journal.
        await file.datasync();
        const reader = new SegmentReader(file, (await file.stat()).size, this.seed);
        for (
          let payloads = await reader.readGroups();
          payloads.length > 0;
          payloads = await reader.readGroups()
        ) {
          yield decodePayloads(path, payloads);
        }
        if (reader.soundBytes === reader.size && reader.size > 0) continue;
        if (reader.soundBytes === 0 || number !== this.numbers.at(-1) || (await reader.hasLaterFrame())) {
          throw damageError(path, reader);
        }
        log.warn(
          { file: path, bytes: reader.size - reader.soundBytes },
          'Dropped the torn tail of the journal',
        );
        await file.truncate(reader.soundBytes);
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

  async create(version: number): Promise<OpenSegment> {
    const number = (this.numbers.at(-1) ?? FIRST_SEGMENT - 1) + 1;
    const frames = new FrameBuffer(this.seed);
    encodeMarker(frames, 'mark', version);
    const [{ region, length }] = frames.take();
    try {
      await writeFileDurably(this.pathOf(number), region.bytes.subarray(0, length));
      const segment = await this.open(number);
      this.numbers.push(number);
      return segment;
    } catch (error) {
      // Appends go on in the old segment, so it must stay the last.
      await rm(this.pathOf(number), { force: true });
      throw error;
    }
  }

  /** Oldest first, so that a crash leaves no gap. Returns the bytes removed. */
  async removeBefore(number: number): Promise<number> {
    let bytes = 0;
    while (this.numbers[0] < number) {
      const path = this.pathOf(this.numbers[0]);
      bytes += (await stat(path)).size;
      await rm(path);
      this.numbers.shift();
      await syncFolder(this.path);
    }
    return bytes;
  }

  async measureBytes(): Promise<number> {
    let bytes = 0;
    for (const number of this.numbers) bytes += (await stat(this.pathOf(number))).size;
    return bytes;
  }

  private async open(number: number): Promise<OpenSegment> {
    const file = await open(this.pathOf(number), 'r+');
    return { number, file, size: (await file.stat()).size };
  }

  private pathOf(number: number): string {
    return join(this.path, `${String(number).padStart(12, '0')}.journal`);
  }
}

function decodePayloads(path: string, payloads: Buffer[]): Entry[] {
  try {
    return payloads.flatMap(decodeEntries);
  } catch (error) {
    throw new StoreOpenError(`The journal is damaged: in ${path}, ${causeOf(error)}`);
  }
}

function damageError(path: string, { position, soundBytes }: SegmentReader): StoreOpenError {
  return new StoreOpenError(
    `The journal is damaged at byte ${position} of ${path}, before its tail, so acknowledged writes would be lost. ` +
      `Restore the data folder from a copy. To start without the later writes instead, copy the folder, ` +
      `truncate that file to ${soundBytes} bytes and remove any later journal file.`,
  );
}
