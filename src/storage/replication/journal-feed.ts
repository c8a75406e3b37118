import type { FileHandle } from 'node:fs/promises';
import { Span } from '../../base/index.js';
import { readFully } from '../files.js';
import type { Journal, JournalEnd, JournalListener } from '../journal/journal.js';

/** The most that is passed on at once. It bounds the memory that a slow replica takes on its primary. */
const PIECE_BYTES = 256 * 1024;

/** Where a feed's bytes go. */
export interface FeedSink {
  /** While this is true, the feed sends nothing. */
  readonly isFull: boolean;
  /** Resolves when `isFull` may have become false. */
  drained(): Promise<void>;
  /** The bytes are valid only during the call. */
  send(bytes: Span): void;
  /** The feed has ended, because the journal cannot be read. */
  fail(error: unknown): void;
}

/**
 * Passes on the bytes of the journal's files, from some place on, for one replica. While the replica keeps up, each write
 * is passed on from the journal's buffer. Otherwise the feed reads the files at the replica's pace, so nothing queues up
 * in memory and no writer waits.
 */
export class JournalFeed implements JournalListener {
  /** The number of the file ("segment") that has the next byte to send. */
  segment: number;
  private bytes: number;
  private isReading = false;
  private isClosed = false;

  constructor(
    private readonly journal: Journal,
    start: JournalEnd,
    private readonly sink: FeedSink,
  ) {
    ({ segment: this.segment, bytes: this.bytes } = start);
    journal.listeners.add(this);
    void this.catchUp();
  }

  /** Whether everything that the journal has written has been passed on. */
  get isAtEnd(): boolean {
    return this.isAt(this.journal.end);
  }

  written(start: JournalEnd, bytes: Span): void {
    if (this.isReading) return;
    if (this.isAt(start) && !this.sink.isFull && bytes.length <= PIECE_BYTES) this.send(bytes);
    else void this.catchUp();
  }

  /** A new segment's first entries are of no use to a replica. Skipping them lets the old segment be removed at once. */
  rotated(oldEnd: JournalEnd): void {
    if (!this.isReading && this.isAt(oldEnd))
      ({ segment: this.segment, bytes: this.bytes } = this.journal.end);
  }

  close(): void {
    this.isClosed = true;
    this.journal.listeners.delete(this);
  }

  private isAt({ segment, bytes }: JournalEnd): boolean {
    return this.segment === segment && this.bytes === bytes;
  }

  private send(bytes: Span): void {
    this.bytes += bytes.length;
    this.sink.send(bytes);
  }

  private async catchUp(): Promise<void> {
    const { segments } = this.journal;
    this.isReading = true;
    try {
      while (!this.isClosed && !this.isAtEnd) {
        const file = await segments.openToRead(this.segment);
        await this.sendRestOf(file).finally(() => file.close());
      }
    } catch (error) {
      if (!this.isClosed) this.sink.fail(error);
      this.close();
    }
    this.isReading = false;
  }

  /** Sends what the current segment has, and moves on to the next one if there is any. */
  private async sendRestOf(file: FileHandle): Promise<void> {
    while (!this.isClosed) {
      if (this.sink.isFull) {
        await this.sink.drained();
        continue;
      }
      const { end } = this.journal;
      const size = end.segment === this.segment ? end.bytes : (await file.stat()).size;
      if (this.bytes === size) {
        if (end.segment > this.segment) [this.segment, this.bytes] = [this.segment + 1, 0];
        return;
      }
      const piece = Buffer.allocUnsafe(Math.min(size - this.bytes, PIECE_BYTES));
      await readFully(file, piece, this.bytes, 'the journal');
      if (this.journal.listeners.has(this)) this.send(Span.of(piece));
    }
  }
}
