import type { Span } from '../../base/index.js';
import { FieldCursor, type FieldVisitor } from './field-cursor.js';

/** Finds a hash's fields by their index ("rank"), for random picks. The fields lie in one or more records ("parts"). */
export class FieldRanks {
  private readonly cursor = new FieldCursor();
  /** The entry offsets of each part visited so far. Cached because a command may make millions of picks. */
  private readonly offsets = new Map<number, number[]>();

  /** `firstRanks` has the rank of each part's first field. */
  constructor(
    private readonly firstRanks: Uint32Array,
    private readonly fieldsOf: (part: number) => Span,
  ) {}

  partOf(rank: number): number {
    let low = 0;
    for (let high = this.firstRanks.length - 1; low < high;) {
      const middle = (low + high + 1) >> 1;
      if (this.firstRanks[middle] <= rank) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  visit(rank: number, visit: FieldVisitor): void {
    const part = this.partOf(rank);
    const fields = this.fieldsOf(part);
    const offsets = this.offsets.get(part) ?? [];
    if (offsets.length === 0) {
      for (this.cursor.open(fields); this.cursor.next();) offsets.push(this.cursor.entryStart - fields.start);
      this.offsets.set(part, offsets);
    }
    this.cursor.open(fields, offsets[rank - this.firstRanks[part]]).visit(1, false, visit);
  }
}
