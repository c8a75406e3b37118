/*
 * Keeps the noting of reads off `GET`'s path. Noting every read would cost a tenth of a pipelined `GET`. So a record is
 * marked when its read is noted, and further reads of a marked record are skipped, for the price of testing one bit.
 *
 * Marks are removed oldest first, at a fixed rate, which also bounds the rate of notes. Usually every mark goes at the
 * end of its second, and no precision is lost. While more keys than that are being read, marks last longer, and a key's
 * noted read may be older than its last one by that long.
 */
import { NO_SLOT } from '../hash-table.js';
import type { Key, RecordId } from '../key.js';
import type { MemoryTier } from '../memory/memory-tier.js';

/** Each removal, and the note that follows it, misses the CPU's cache. Four times this rate slows `GET` by about 2%. */
const REMOVALS_PER_SECOND = 5000;
/** So no mark lasts longer than four minutes. Further records stay unmarked, and each of their reads is noted. */
const MAX_MARKS = 240 * REMOVALS_PER_SECOND;

export class ReadMarks {
  // A ring of the marked keys. It starts again at 0 whenever it is empty, so most of it is usually never touched.
  private readonly hashes = new Int32Array(MAX_MARKS);
  private readonly namespaces = new Uint16Array(MAX_MARKS);
  private oldest = 0;
  private count = 0;

  constructor(private readonly memory: MemoryTier) {}

  /** The key's record must be in memory. */
  add({ record, hash, namespace }: Key): void {
    if (this.count === MAX_MARKS) return;
    const at = (this.oldest + this.count++) % MAX_MARKS;
    this.hashes[at] = hash;
    this.namespaces[at] = namespace;
    this.memory.records.setReadMark(record, true);
  }

  /** Call when so many seconds have passed. A record that has left memory has lost its mark already. */
  age(seconds: number): void {
    const { index, records } = this.memory;
    for (let left = Math.min(seconds * REMOVALS_PER_SECOND, this.count); left > 0; left--, this.count--) {
      const hash = this.hashes[this.oldest];
      const table = index.of(this.namespaces[this.oldest]);
      for (let slot = table.find(hash); slot !== NO_SLOT; slot = table.findNext(hash, slot))
        records.setReadMark(table.value(hash, slot) as RecordId, false);
      this.oldest = (this.oldest + 1) % MAX_MARKS;
    }
    if (this.count === 0) this.oldest = 0;
  }
}
