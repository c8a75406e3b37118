import { ByteBuilder, type Span } from '../../../base/index.js';
import type { Thread } from '../lua/c-api.js';
import type { Lua } from '../lua/lua.js';

const INITIAL_BYTES = 4096;
const KEPT_BYTES = 256 * 1024;

/**
 * Builds a string for Lua outside Lua's memory. It keeps to the same limit, because a small table that refers to another
 * many times can encode to any size.
 */
export class Output {
  private readonly builder = new ByteBuilder(INITIAL_BYTES, KEPT_BYTES);
  private L: Thread = 0;

  constructor(private readonly lua: Lua) {}

  get length(): number {
    return this.builder.length;
  }

  /** `extend` may replace it. */
  get bytes(): Buffer {
    return this.builder.region.bytes;
  }

  begin(L: Thread): this {
    this.L = L;
    this.builder.clear();
    return this;
  }

  /** Adds `count` bytes for the caller to fill, and returns their offset in `bytes`. */
  extend(count: number): number {
    if (this.length + count > this.lua.limitBytes()) this.lua.raise(this.L, 'not enough memory');
    return this.builder.extend(count);
  }

  byte(value: number): void {
    const at = this.extend(1);
    this.bytes[at] = value;
  }

  text(text: string): void {
    const at = this.extend(text.length);
    const { bytes } = this;
    for (let index = 0; index < text.length; index++) bytes[at + index] = text.charCodeAt(index);
  }

  append(span: Span): void {
    const at = this.extend(span.length);
    span.copyTo(this.builder.region, at);
  }

  /** Pushes the string that was built. */
  push(): void {
    this.lua.pushBytes(this.L, this.builder.span());
    this.builder.clear();
  }
}
