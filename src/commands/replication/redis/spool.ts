import type { FileHandle } from 'node:fs/promises';
import { KB, MB, openNamelessFile, type Platform, Signal } from '../../../base/index.js';
import { readFully } from '../../../storage/index.js';

/** This much is kept in memory before the file is used. */
const MEMORY_BYTES = 1 * MB;
const READ_BYTES = 64 * KB;

/**
 * A queue of bytes that overflows to a temporary file, for one writer and one reader. The file is a ring of at most
 * `capacity` bytes, and is emptied whenever the reader catches up.
 */
export class Spool {
  /** These are older than anything in the file. */
  private readonly chunks: Buffer[] = [];
  private chunkBytes = 0;
  private file: FileHandle | null = null;
  /** How many bytes have been written to the file, and read from it, since it was last emptied. */
  private written = 0;
  private taken = 0;
  private isEnded = false;
  private readonly changed = new Signal();

  constructor(
    private readonly folder: string,
    private readonly capacity: number,
    private readonly platform: Pick<Platform, 'files' | 'random'>,
  ) {}

  /** Waits while the file is full. After `end`, the chunk is dropped. */
  async write(chunk: Buffer): Promise<void> {
    if (this.taken === this.written && this.chunkBytes < MEMORY_BYTES) {
      this.chunks.push(chunk);
      this.chunkBytes += chunk.length;
      this.changed.fire();
      await this.emptyFile();
      return;
    }
    const { capacity } = this;
    const file = (this.file ??= await openNamelessFile(this.folder, this.platform));
    for (let done = 0; done < chunk.length && !this.isEnded;) {
      const at = this.written % capacity;
      const length = Math.min(chunk.length - done, capacity - at, capacity - (this.written - this.taken));
      if (length === 0) {
        await this.changed.next();
        continue;
      }
      const { bytesWritten } = await file.write(chunk, done, length, at);
      done += bytesWritten;
      this.written += bytesWritten;
      this.changed.fire();
    }
  }

  /** Nothing more will be written. The reader still gets what is queued. */
  end(): void {
    this.isEnded = true;
    this.changed.fire();
  }

  /** The next bytes, or null after the last. */
  async read(): Promise<Buffer | null> {
    while (this.chunks.length === 0 && this.taken === this.written) {
      if (this.isEnded) return null;
      await this.changed.next();
    }
    const chunk = this.chunks.shift();
    if (chunk !== undefined) {
      this.chunkBytes -= chunk.length;
      return chunk;
    }
    const at = this.taken % this.capacity;
    const piece = Buffer.allocUnsafe(Math.min(READ_BYTES, this.written - this.taken, this.capacity - at));
    await readFully(this.file as FileHandle, piece, at, 'the spool');
    this.taken += piece.length;
    this.changed.fire();
    return piece;
  }

  /** Frees the file. Neither the writer nor the reader may be at work. */
  async close(): Promise<void> {
    const { file } = this;
    this.file = null;
    await file?.close();
  }

  private async emptyFile(): Promise<void> {
    if (this.written === 0) return;
    this.written = this.taken = 0;
    await this.file?.truncate(0);
  }
}
