import { copyBytes, Region } from './region.js';
import { Span } from './span.js';

const DEFAULT_BYTES = 16 * 1024;

/** Reusable scratch space for building a value. After a large value, `clear` releases the extra memory. */
export class ByteBuilder {
  region: Region;
  length = 0;
  private readonly initialRegion: Region;
  private readonly reusedSpan = new Span();

  /** `clear` keeps a grown buffer only if it has at most `keptBytes`. */
  constructor(
    initialBytes = DEFAULT_BYTES,
    private readonly keptBytes = initialBytes,
  ) {
    this.region = this.initialRegion = Region.allocate(initialBytes);
  }

  clear(): this {
    if (this.region.bytes.length > this.keptBytes) this.region = this.initialRegion;
    this.length = 0;
    return this;
  }

  /** Adds `bytes` bytes for the caller to fill, and returns their offset. This may replace `region`. */
  extend(bytes: number): number {
    this.reserve(bytes);
    return (this.length += bytes) - bytes;
  }

  append(span: Span): this {
    const at = this.extend(span.length);
    span.copyTo(this.region, at);
    return this;
  }

  /** Appends `whole`, with its `removed` bytes at offset `at` replaced by `inserted`. */
  appendSpliced(whole: Span, at: number, removed: number, inserted: Span): this {
    return this.append(whole.slice(0, at))
      .append(inserted)
      .append(whole.slice(at + removed));
  }

  /** Little-endian. */
  appendUint32(number: number): this {
    const at = this.extend(4);
    this.region.view.setUint32(at, number, true);
    return this;
  }

  appendLatin1(text: string): this {
    const at = this.extend(text.length);
    this.region.bytes.write(text, at, 'latin1');
    return this;
  }

  appendZeros(count: number): this {
    const at = this.extend(count);
    this.region.bytes.fill(0, at, at + count);
    return this;
  }

  /** Resizes the `removed` bytes at `at` to `inserted` bytes, which the caller then fills. */
  resizeRange(at: number, removed: number, inserted: number): void {
    if (inserted === removed) return;
    this.reserve(inserted - removed);
    if (at + removed < this.length) this.region.bytes.copyWithin(at + inserted, at + removed, this.length);
    this.length += inserted - removed;
  }

  span(start = 0, end = this.length): Span {
    return this.reusedSpan.point(this.region, start, end);
  }

  private reserve(extra: number): void {
    const needed = this.length + extra;
    if (needed <= this.region.bytes.length) return;
    const grown = Region.allocate(Math.max(needed, Math.floor(this.region.bytes.length * 1.5)));
    copyBytes(this.region, 0, this.length, grown, 0);
    this.region = grown;
  }
}
