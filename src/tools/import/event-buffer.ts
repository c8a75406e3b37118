import { detached } from '../../base/index.js';
import type { Row } from '../rows/row.js';

const MAX_BUFFER_BYTES = 32 * 2 ** 20;
/** Estimates of the heap that `offsetsByKey` uses for each key, and for each event. */
const KEY_OVERHEAD_BYTES = 256;
const EVENT_OVERHEAD_BYTES = 16;
/** A safe terminator, because `JSON.stringify` never writes a raw newline. */
const RECORD_END = '\n';

/** One buffered event: the words of its command, and what is needed to report its row if the server refuses it. */
type Packed = [words: string[], line: number, ordinal: number, text?: string, cells?: Row['cells']];

/**
 * Buffers the commands that add events, and releases them grouped by key. A server that is short of memory then reads a
 * key from disk once per full buffer, rather than once per event. Events are stored as bytes, because row objects take
 * far more room.
 */
export class EventBuffer {
  /** When the oldest buffered event was added, by `performance.now()`. Infinity if the buffer is empty. */
  startedAtMs = Infinity;
  private bytes = Buffer.alloc(0);
  private length = 0;
  private overheadBytes = 0;
  private readonly offsetsByKey = new Map<string, number[]>();

  /**
   * `keepsContent` also stores each row's text or cells, which the `--bad-rows` file needs. `header` gives the column
   * names for rows that have cells but no text, as in Parquet.
   */
  constructor(
    private readonly header: readonly string[],
    private readonly keepsContent: boolean,
    private readonly maxBytes = MAX_BUFFER_BYTES,
  ) {}

  get isFull(): boolean {
    return this.length + this.overheadBytes >= this.maxBytes;
  }

  add({ line, ordinal, text, cells }: Row, words: string[]): void {
    const packed: Packed = this.keepsContent
      ? [words, line, ordinal, text, text === '' ? cells : []]
      : [words, line, ordinal];
    const record = JSON.stringify(packed) + RECORD_END;
    if (this.length === 0) this.startedAtMs = performance.now();
    if (this.length + record.length > this.bytes.length) {
      const former = this.bytes;
      // Allocating the full size is cheap, because pages that are never written take no memory.
      this.bytes = Buffer.allocUnsafe(this.maxBytes + record.length);
      former.copy(this.bytes, 0, 0, this.length);
    }
    const key = words[1];
    const offsets = this.offsetsByKey.get(key);
    if (offsets === undefined) this.offsetsByKey.set(detached(key), [this.length]);
    else offsets.push(this.length);
    this.overheadBytes += offsets === undefined ? KEY_OVERHEAD_BYTES + key.length : EVENT_OVERHEAD_BYTES;
    this.length += this.bytes.write(record, this.length, 'latin1');
  }

  /**
   * Yields every event and empties the buffer. A key's events keep their order, because among events with equal times,
   * that order decides the aggregates `first` and `last`.
   */
  *release(): Generator<[row: Row, words: string[]], void> {
    const { bytes, header: names } = this;
    try {
      for (const offsets of this.offsetsByKey.values()) {
        for (const offset of offsets) {
          const record = bytes.toString('latin1', offset, bytes.indexOf(RECORD_END.charCodeAt(0), offset));
          const [words, line, ordinal, text = '', cells = []] = JSON.parse(record) as Packed;
          yield [{ names, cells, line, ordinal, text, fault: null }, words];
        }
      }
    } finally {
      this.offsetsByKey.clear();
      [this.length, this.overheadBytes, this.startedAtMs] = [0, 0, Infinity];
    }
  }
}
