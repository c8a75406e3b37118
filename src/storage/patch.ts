/*
 * A "patch" overwrites 32-bit words at scattered places in a value, as one edit. An update of a large collection
 * changes a few counts that lie far apart in one record, and an edit for each count would cost more than the update
 * itself.
 *
 *     for each word   | offset in the value:u32, little-endian | the four new bytes |
 */
import { ByteBuilder, type Region, type Span } from '../base/index.js';

const ROW_BYTES = 8;
const WORD_OFFSET = 4;
const INITIAL_ROWS = 32;

export class PatchBuilder {
  private readonly rows = new ByteBuilder(INITIAL_ROWS * ROW_BYTES);
  private readonly float = new DataView(new ArrayBuffer(Float64Array.BYTES_PER_ELEMENT));

  get isEmpty(): boolean {
    return this.rows.length === 0;
  }

  clear(): this {
    this.rows.clear();
    return this;
  }

  setUint32(offset: number, number: number): this {
    const at = this.rows.extend(ROW_BYTES);
    const { view } = this.rows.region;
    view.setUint32(at, offset, true);
    view.setUint32(at + WORD_OFFSET, number, true);
    return this;
  }

  setFloat64(offset: number, number: number): this {
    const { float } = this;
    float.setFloat64(0, number, true);
    return this.setUint32(offset, float.getInt32(0, true)).setUint32(offset + 4, float.getInt32(4, true));
  }

  /** Builds the patch that undoes `patch`, from the value as it is before `patch` is applied. */
  inverseOf({ region: { view }, start, end }: Span, value: Span): Span {
    this.clear();
    for (let at = start; at < end; at += ROW_BYTES) {
      const offset = view.getInt32(at, true);
      this.setUint32(offset, value.region.view.getInt32(value.start + offset, true));
    }
    return this.span();
  }

  span(): Span {
    return this.rows.span();
  }
}

/** Patches the value that starts at `valueStart`. */
export function applyPatch({ region: { view }, start, end }: Span, target: Region, valueStart: number): void {
  for (let at = start; at < end; at += ROW_BYTES)
    target.view.setInt32(valueStart + view.getInt32(at, true), view.getInt32(at + WORD_OFFSET, true), true);
}

/** Whether a patch is whole, and stays within a value of this size. */
export function patchFits({ region: { view }, start, end }: Span, valueBytes: number): boolean {
  if ((end - start) % ROW_BYTES !== 0) return false;
  for (let at = start; at < end; at += ROW_BYTES) if (view.getUint32(at, true) + 4 > valueBytes) return false;
  return true;
}
