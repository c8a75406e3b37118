import { ByteBuilder, Span } from '../../base/index.js';
import type { FieldCursor } from './field-cursor.js';

/**
 * Takes any number of fields out of one record with a single splice. The splice replaces `removed` bytes at offset `at`
 * with `inserted`, which holds the surviving fields that lay between the first and the last of those taken out.
 */
export class Cut {
  at = 0;
  removed = 0;
  /** How many fields are taken out. */
  fieldCount = 0;
  private readonly fields = new Span();
  private readonly gap = new Span();
  private readonly survivors = new ByteBuilder();

  get inserted(): Span {
    return this.survivors.span();
  }

  /** How much smaller the record becomes. */
  get freedBytes(): number {
    return this.removed - this.survivors.length;
  }

  /** Starts a cut of these packed fields. */
  open({ region, start, end }: Span): this {
    this.fields.point(region, start, end);
    this.at = this.removed = this.fieldCount = 0;
    this.survivors.clear();
    return this;
  }

  /** Takes out the cursor's current field. Fields must be taken in their stored order. */
  take({ entryStart, value }: FieldCursor): void {
    const { region, start } = this.fields;
    if (this.fieldCount++ === 0) this.at = entryStart - start;
    else this.survivors.append(this.gap.point(region, start + this.at + this.removed, entryStart));
    this.removed = value.end - start - this.at;
  }
}
