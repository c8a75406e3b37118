/* Opens an RDB file, gzipped or not, or standard input, and feeds it to the codec's reader. */
import {
  type Chunks,
  type FileVisitor,
  formatCount,
  IGNORING_VISITOR,
  InputError,
  InputFile,
  prepended,
  RdbError,
  RdbFileReader,
  Span,
  STANDARD_INPUT,
  startsLikeRdb,
} from '../../base/index.js';

/** A primary ends a full copy with such a mark, which `redis-cli --rdb -` cannot cut off its output. */
const END_MARK = /^[0-9a-f]{40}$/;
const END_MARK_BYTES = 40;
const SIGNATURE_BYTES = 9;

const ignore = (): void => undefined;
const CHECKING_VISITOR: FileVisitor = {
  beginKey: () => IGNORING_VISITOR,
  endKey: ignore,
  foreignKey: ignore,
  library: ignore,
  omitted: ignore,
};

/** One pass over an RDB file. */
export class SnapshotFile {
  /** Known once the file has been read. */
  hasChecksum = false;

  private constructor(
    readonly path: string,
    private readonly file: InputFile,
    private readonly chunks: Chunks,
    readonly startsLikeRdb: boolean,
  ) {}

  static async open(path: string): Promise<SnapshotFile> {
    const file = new InputFile(path);
    const chunks = file.chunks();
    const first = (await chunks.next()).value ?? Buffer.alloc(0);
    const start = first.toString('latin1', 0, SIGNATURE_BYTES);
    return new SnapshotFile(path, file, prepended(first, chunks), startsLikeRdb(start));
  }

  /** False for a pipe. */
  get canBeReopened(): boolean {
    return this.path !== STANDARD_INPUT && this.file.totalBytes !== null;
  }

  /** From 0 to 1, or null for a pipe. */
  get shareRead(): number | null {
    const { bytesRead, totalBytes } = this.file;
    return totalBytes ? bytesRead / totalBytes : null;
  }

  /** Reads the whole file only to see that it is sound. */
  async check(stop: AbortSignal): Promise<void> {
    await this.read(CHECKING_VISITOR, () => {
      stop.throwIfAborted();
    });
  }

  /**
   * Reports the file's contents to the visitor. Awaits `afterChunk` each time that some kilobytes have been parsed, so
   * the caller sets the pace. Throws an `InputError` for any fault of the file.
   */
  async read(visitor: FileVisitor, afterChunk: () => Promise<void> | void): Promise<void> {
    const reader = new RdbFileReader(visitor);
    let afterEnd = '';
    try {
      for await (const chunk of this.chunks) {
        afterEnd += reader.push(Span.of(chunk)).latin1();
        await afterChunk();
        if (afterEnd.length > END_MARK_BYTES) break;
      }
      reader.finish();
    } catch (error) {
      if (!(error instanceof RdbError)) throw error;
      // The chunk may have held whole keys before the fault.
      await afterChunk();
      const place = `byte ${formatCount(reader.offset)}${this.file.isGzipped ? ' of the unpacked data' : ''}`;
      throw new InputError(`${error.message}, near ${place}`);
    } finally {
      this.close();
    }
    if (afterEnd !== '' && !END_MARK.test(afterEnd))
      throw new InputError(
        'more data follows the end of the snapshot, as in an append-only file; have Redis SAVE an RDB file instead',
      );
    this.hasChecksum = reader.hasChecksum;
  }

  close(): void {
    this.file.close();
  }
}
