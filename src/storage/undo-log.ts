/*
 * Many commands change several records: the pieces of a large collection, or several keys. If an edit fails to allocate
 * memory, the earlier ones must be undone. So while such a command runs, the inverse of each edit is logged before the
 * edit is applied. After a failure, the inverses are applied in reverse order, and the command's entries are removed
 * from the journal's buffer. The buffer is written only between commands, so those entries never reach the disk.
 * `Keyspace.spliceLast` ends the log early, with edits that need no inverse.
 *
 * The inverses use the journal's entry format, in one reused buffer, so that a small command allocates nothing.
 */
import { EMPTY_SPAN, Region, Span } from '../base/index.js';
import { Edit, PATCHED, WHOLE_VALUE } from './edit.js';
import { decodeEntries, type EditEntry, encodeEdit, type EntryBuffer } from './journal/entries.js';
import type { ChangeCause } from './key-observer.js';
import { type Key, NO_RECORD } from './key.js';
import { PatchBuilder } from './patch.js';
import { Flag } from './memory/records.js';
import { Kind } from './record-header.js';
import type { Residency } from './residency.js';
import type { Tiers } from './tiers.js';

const CHUNK_BYTES = 64 * 1024;
const DETAILS_PER_ENTRY = 3;

export class UndoLog implements EntryBuffer {
  /** The buffer that is kept between commands. Larger ones are dropped at `end`. */
  private readonly firstChunk = Region.allocate(CHUNK_BYTES);
  region = this.firstChunk;
  length = 0;
  /** True from `begin` until `end`. While it is true, the keyspace notes each edit here. */
  isOpen = false;
  private readonly fullChunks: Buffer[] = [];
  /** For each entry: the record's table, the edit's cause, and the value's size if only the header was in memory. */
  private readonly details: number[] = [];
  private detailCount = 0;
  private readonly inverse = new Edit();
  private readonly inversePatch = new PatchBuilder();
  private readonly oldValue = new Span();

  constructor(
    private readonly tiers: Tiers,
    private readonly residency: Residency,
  ) {}

  begin(): void {
    this.isOpen = true;
    this.tiers.journal.savePosition();
  }

  /** Call before the edit is applied. */
  note(key: Key, edit: Edit, cause: ChangeCause): void {
    const { records, pins } = this.tiers.memory;
    const { inverse, details } = this;
    const { record } = key;
    if (record === NO_RECORD) {
      inverse.replace(EMPTY_SPAN).header.reset(Kind.Absent).version = 0;
    } else {
      records.readHeader(record, inverse.header);
      const old = records.value(record, this.oldValue);
      if (edit.removed === WHOLE_VALUE) {
        inverse.replace(old);
      } else if (edit.removed === PATCHED) {
        inverse.patch(this.inversePatch.inverseOf(edit.inserted, old));
      } else {
        const start = old.start + edit.at;
        inverse.splice(edit.at, edit.inserted.length, old.point(old.region, start, start + edit.removed));
      }
    }
    encodeEdit(this, key, inverse);
    details[this.detailCount++] = record === NO_RECORD ? 0 : records.tableId(record);
    details[this.detailCount++] = cause;
    details[this.detailCount++] = record === NO_RECORD ? 0 : (pins.find(record)?.omittedBytes ?? 0);
  }

  /** Makes room for an entry, and returns where in `region` it goes. `encodeEdit` calls this. */
  reserve(bytes: number): number {
    if (this.length + bytes > this.region.bytes.length) {
      const region = Region.allocate(Math.max(bytes, CHUNK_BYTES));
      this.fullChunks.push(this.region.bytes.subarray(0, this.length));
      this.region = region;
      this.length = 0;
    }
    return this.length;
  }

  /** Puts every record back as it was at `begin`, with its version. Keys must be looked up again afterwards. */
  rollBack(): void {
    // After `Keyspace.spliceLast`, the command's edits are complete, and they stand.
    if (!this.isOpen) return;
    this.tiers.journal.rewind();
    try {
      for (const chunk of [...this.fullChunks, this.region.bytes.subarray(0, this.length)].reverse())
        for (const entry of decodeEntries(chunk).reverse()) this.revert(entry as EditEntry);
    } catch (cause) {
      // Memory now holds half a command, and the journal none of it. Crash, so that the half never reaches the disk.
      process.nextTick(() => {
        throw new Error('A failed write could not be undone', { cause });
      });
    }
  }

  end(): void {
    this.isOpen = false;
    if (this.fullChunks.length > 0) this.fullChunks.length = this.details.length = 0;
    this.region = this.firstChunk;
    this.length = this.detailCount = 0;
  }

  private revert({ key, edit, version }: EditEntry): void {
    const { memory } = this.tiers;
    const start = (this.detailCount -= DETAILS_PER_ENTRY);
    const [tableId, cause, omittedBytes] = this.details.slice(start, start + DETAILS_PER_ENTRY);
    key.ownerTableId = tableId;
    const record = memory.find(key);
    // The edit that failed has left its record as it was.
    if (record !== NO_RECORD && memory.records.version(record) === version) return;
    // Version 0 means that the key had no record in memory, so one on disk was overwritten without being read.
    const wasOnlyOnDisk = version === 0 && record !== NO_RECORD && memory.records.has(record, Flag.OnDisk);
    if (wasOnlyOnDisk) this.residency.revertToDisk(key);
    else this.residency.restore(key, edit, cause as ChangeCause, omittedBytes);
  }
}
