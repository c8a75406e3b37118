/* The conditions with which `SET` and `DELEX` compare a key's string, or its digest, with an argument. */
import { createRequire } from 'node:module';
import type * as Xxhash from '@node-rs/xxhash';
import { ReplyError, type Span } from '../../base/index.js';
import type { Call } from '../call.js';

const DIGEST_DIGITS = 16;

export interface Comparison {
  readonly option: string;
  readonly usesDigest: boolean;
  readonly wantsEqual: boolean;
}

export const IFEQ: Comparison = { option: 'ifeq', usesDigest: false, wantsEqual: true };

export const COMPARISONS: readonly Comparison[] = [
  IFEQ,
  { option: 'ifne', usesDigest: false, wantsEqual: false },
  { option: 'ifdeq', usesDigest: true, wantsEqual: true },
  { option: 'ifdne', usesDigest: true, wantsEqual: false },
];

export const COMPARISON_SYNTAX = 'IFEQ old-value | IFNE old-value | IFDEQ digest | IFDNE digest';

/** Loaded at first use, so that a server that makes no digests starts without it. */
let library: typeof Xxhash | null = null;

/** The 64-bit XXH3 hash in hexadecimal. Clients compute the same digest themselves, so it must be Redis's. */
export function digestOf(value: Span): string {
  library ??= createRequire(import.meta.url)('@node-rs/xxhash') as typeof Xxhash;
  return library.xxh3.xxh64(value.subarray()).toString(16).padStart(DIGEST_DIGITS, '0');
}

/** Compares `value` with the argument at `index`. A missing key, given as null, differs from everything. */
export function comparisonHolds(
  call: Call,
  { usesDigest, wantsEqual }: Comparison,
  index: number,
  value: Span | null,
): boolean {
  if (value === null) return !wantsEqual;
  if (!usesDigest) return value.equals(call.argument(index)) === wantsEqual;
  if (call.request.length(index) !== DIGEST_DIGITS)
    throw new ReplyError(`ERR must be exactly ${DIGEST_DIGITS} hexadecimal characters`);
  return (digestOf(value) === call.request.text(index).toLowerCase()) === wantsEqual;
}
