/*
 * The value of a record with `Trait.Compressed`:
 *
 *     plain length:u32, little-endian    one LZ4 block
 */
import { createRequire } from 'node:module';
import type * as Lz4 from 'lz4-napi';
import { Span } from '../../base/index.js';

/** Below this, the bytes that could be saved are not worth a native call at each read. */
export const MIN_COMPRESSED_BYTES = 512;
const MIN_SAVED_SHARE = 1 / 8;

let library: typeof Lz4 | null = null;

/** Throws if lz4-napi has no build for this platform. */
export function loadLz4(): typeof Lz4 {
  return (library ??= createRequire(import.meta.url)('lz4-napi') as typeof Lz4);
}

/** Returns null if the value is too small, or shrinks too little, to be worth compressing. */
export function compress(value: Span): Span | null {
  if (value.length < MIN_COMPRESSED_BYTES) return null;
  const compressed = loadLz4().compressSync(value.subarray());
  return compressed.length <= value.length * (1 - MIN_SAVED_SHARE) ? Span.of(compressed) : null;
}

export function decompress({ region, start, end }: Span): Span {
  return Span.of(loadLz4().uncompressSync(region.slice(start, end)));
}

export function plainBytesOf({ region, start }: Span): number {
  return region.view.getUint32(start, true);
}
