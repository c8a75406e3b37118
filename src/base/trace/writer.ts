import type { FileHandle } from 'node:fs/promises';
import type { Clock } from '../platform/clock.js';
import { Signal } from '../signal.js';
import type { Access } from './access.js';
import { formatAccess, preamble } from './recorded.js';

const CHUNK_BYTES = 64 * 1024;
const FLUSH_INTERVAL_MS = 1000;
/** The recording fails if more than this many bytes of lines are waiting for the disk. */
export const MAX_BACKLOG_BYTES = 32 * 1024 * 1024;

export type TraceOutput = Pick<FileHandle, 'writev' | 'truncate' | 'datasync' | 'close'>;
/** Why a recording ended: it was turned off, it reached `trace-max-size`, or a write failed. */
export type Ending = 'off' | 'full' | 'failed';

/**
 * Writes one trace: a file with a line for each access to a key. The file always holds complete lines with no gaps. If
 * the disk falls too far behind, the recording ends, rather than blocking the server or skipping accesses.
 */
export class TraceWriter {
  /** Why the recording ended, or null while it still accepts accesses. */
  ending: Ending | null = null;
  /** The cause, if the recording failed. */
  error: unknown;
  /** Both counts cover only what has reached the file. */
  writtenBytes = 0;
  writtenAccesses = 0;
  /** Resolves once the file is closed, and never rejects. */
  readonly closed: Promise<void>;
  /** The size that the file will have once every accepted line is written. */
  private acceptedBytes: number;
  /** Chunks of lines that wait to be written. `text` collects the lines of the next chunk. */
  private readonly backlog: { bytes: Buffer; accesses: number }[] = [];
  private text: string;
  private textAccesses = 0;
  /** The latest line is kept out of `text`, so that `amend` can replace it. */
  private lastLine = '';
  private readonly flushed = new Signal();

  /** `sampleShare` is the share of keys that the caller samples. It goes in the file's first line. */
  constructor(
    output: Promise<TraceOutput>,
    readonly sampleShare: number,
    public maxBytes: number,
    private readonly onEnding: () => void,
    clock: Clock,
  ) {
    this.text = preamble(sampleShare);
    this.acceptedBytes = this.text.length;
    this.closed = this.run(output, clock);
  }

  add(access: Access): void {
    if (this.ending !== null) return;
    this.commitLastLine();
    if (this.text.length >= CHUNK_BYTES) this.flush();
    const line = formatAccess(access);
    if (this.acceptedBytes + line.length > this.maxBytes) {
      this.end('full');
    } else if (this.acceptedBytes + line.length - this.writtenBytes > MAX_BACKLOG_BYTES) {
      this.fail(new Error(`the disk is more than ${MAX_BACKLOG_BYTES} bytes behind`));
    } else {
      this.acceptedBytes += line.length;
      this.lastLine = line;
    }
  }

  /** Replaces the last access. If that one has already been flushed, this adds a new line instead. */
  amend(access: Access): void {
    this.acceptedBytes -= this.lastLine.length;
    this.lastLine = '';
    this.add(access);
  }

  /** Stops accepting accesses. Those already accepted are still written. */
  end(ending: Ending = 'off'): void {
    if (this.ending !== null) return;
    this.ending = ending;
    this.flush();
    this.onEnding();
  }

  private fail(error: unknown): void {
    this.error ??= error;
    this.end('failed');
    this.ending = 'failed';
  }

  private commitLastLine(): void {
    if (this.lastLine === '') return;
    this.text += this.lastLine;
    this.textAccesses++;
    this.lastLine = '';
  }

  private flush(): void {
    this.commitLastLine();
    if (this.text !== '')
      this.backlog.push({ bytes: Buffer.from(this.text, 'latin1'), accesses: this.textAccesses });
    this.text = '';
    this.textAccesses = 0;
    this.flushed.fire();
  }

  private async run(output: Promise<TraceOutput>, clock: Clock): Promise<void> {
    const timer = clock.every(FLUSH_INTERVAL_MS, () => {
      this.flush();
    });
    let file: TraceOutput | undefined;
    try {
      file = await output;
      await this.writeAll(file);
      await file.datasync();
    } catch (error) {
      this.fail(error);
      // If the disk filled up, part of a line may have been written. The first error is the one to report.
      await file?.truncate(this.writtenBytes).catch(() => undefined);
    }
    timer.cancel();
    this.backlog.length = 0;
    await file?.close().catch((error: unknown) => {
      this.fail(error);
    });
  }

  private async writeAll(file: TraceOutput): Promise<void> {
    while (this.ending === null || this.backlog.length > 0) {
      if (this.backlog.length === 0) {
        await this.flushed.next();
        continue;
      }
      // On a busy server many accesses arrive between writes, so each write takes the whole backlog.
      const chunks = this.backlog.splice(0);
      let { bytesWritten: left } = await file.writev(chunks.map(({ bytes }) => bytes));
      for (const { bytes, accesses } of chunks) {
        if ((left -= bytes.length) < 0)
          throw new Error('the disk took only part of a write, and may be full');
        this.writtenBytes += bytes.length;
        this.writtenAccesses += accesses;
      }
    }
  }
}
