import { Span } from '../../bytes/span.js';
import { lastAtMost } from './binary-search.js';
import { FieldCursor, type FieldVisitor } from './field-cursor.js';

/** Numbers the fields of a hash, part by part, for random picks. A part is indexed when it is first visited. */
export class FieldRanks {
  /** The rank of each part's first field. */
  private readonly firstRanks: number[];
  private readonly entries = new Map<number, [field: Span, value: Span][]>();

  constructor(
    fieldCounts: readonly number[],
    private readonly fieldsOf: (part: number) => Span,
  ) {
    let total = 0;
    this.firstRanks = fieldCounts.map((count) => (total += count) - count);
  }

  partOf(rank: number): number {
    return lastAtMost(this.firstRanks.length, (part) => this.firstRanks[part], rank);
  }

  /** The field's part must be resident. */
  visit(rank: number, visit: FieldVisitor): void {
    const part = this.partOf(rank);
    visit(...(this.entries.get(part) ?? this.index(part))[rank - this.firstRanks[part]]);
  }

  private index(part: number): [Span, Span][] {
    const entries: [Span, Span][] = [];
    const copy = ({ region, start, end }: Span): Span => new Span().point(region, start, end);
    for (const cursor = new FieldCursor().open(this.fieldsOf(part)); cursor.next();) {
      entries.push([copy(cursor.field), copy(cursor.value)]);
    }
    this.entries.set(part, entries);
    return entries;
  }
}
