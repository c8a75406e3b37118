import { ByteBuilder, commonPrefixBytes, Span } from '../../base/index.js';
import { type Key, type Keyspace, Kind, PatchBuilder } from '../../storage/index.js';
import {
  DENSE_BYTES,
  denseOffsetOf,
  denseRegister,
  Encoding,
  ENCODING_AT,
  HEADER_BYTES,
  INDEX_BITS,
  isDense,
  MAGIC,
  MAX_RANK,
  REGISTERS,
  setDenseRegister,
  spansTwoBytes,
  STALE_AT,
  STALE_BIT,
} from './layout.js';
import { murmurHash64A } from './murmur-hash.js';
import { Registers } from './registers.js';
import { appendNoRegisters, raiseSparse } from './sparse.js';

const HASH_SEED = 0xadc83b19;
const WORD_BYTES = 4;
/** A patch takes eight bytes for each word. With more words than this, writing all the registers is as cheap. */
const MAX_PATCHED_WORDS = DENSE_BYTES / 8;

/**
 * A working copy of a HyperLogLog (see layout.ts). A command opens it, changes it and stores it. So an error part way
 * changes nothing, and the journal gets only the bytes that differ.
 */
export class HyperLogLog {
  private readonly copy = new ByteBuilder(DENSE_BYTES);
  private maxSparseBytes = 0;
  /** The offsets of the 32-bit words in which dense registers have been raised. */
  private readonly changedWords = new Int32Array(MAX_PATCHED_WORDS);
  private changedWordCount = 0;
  private readonly patch = new PatchBuilder();
  private readonly unpacked = new Registers();
  private readonly oldRegisters = new Span();

  /** Valid until the next call of any method. */
  get value(): Span {
    return this.copy.span();
  }

  /** Starts from a checked value, or with null from an empty HyperLogLog. */
  open(old: Span | null, maxSparseBytes: number): this {
    const copy = this.copy.clear();
    this.maxSparseBytes = maxSparseBytes;
    this.changedWordCount = 0;
    if (old !== null) {
      copy.append(old);
    } else {
      copy.appendLatin1(MAGIC).appendZeros(HEADER_BYTES - MAGIC.length);
      copy.region.bytes[ENCODING_AT] = Encoding.Sparse;
      appendNoRegisters(copy);
    }
    return this;
  }

  /** Returns whether a register changed. */
  add(element: Span): boolean {
    const { high, low } = murmurHash64A(element, HASH_SEED);
    const lowRest = low >>> INDEX_BITS;
    const zeros = lowRest === 0 ? 32 - INDEX_BITS + trailingZerosOf(high) : trailingZerosOf(lowRest);
    return this.raise(low & (REGISTERS - 1), Math.min(zeros + 1, MAX_RANK));
  }

  merge({ ranks }: Registers): void {
    for (let index = 0; index < REGISTERS; index++) if (ranks[index] > 0) this.raise(index, ranks[index]);
  }

  /** Converts to the dense encoding. Returns false if the value already had it. */
  makeDense(): boolean {
    const { copy } = this;
    if (isDense(this.value)) return false;
    const { ranks } = this.unpacked.clear().merge(this.value);
    copy.length = HEADER_BYTES;
    copy.appendZeros(DENSE_BYTES - HEADER_BYTES).region.bytes[ENCODING_AT] = Encoding.Dense;
    const { value } = this;
    for (let index = 0; index < REGISTERS; index++) setDenseRegister(value, index, ranks[index]);
    return true;
  }

  /** Marks the cached count as out of date, and writes the changes to the key. `old` is the value that was opened. */
  store(keyspace: Keyspace, key: Key, old: Span | null): void {
    this.copy.region.bytes[STALE_AT] |= STALE_BIT;
    const { value } = this;
    if (old === null) keyspace.set(key, Kind.String, value);
    else if (isDense(old) && this.changedWordCount <= MAX_PATCHED_WORDS) this.storeDense(keyspace, key);
    else if (isDense(value)) keyspace.splice(key, 0, old.length, value);
    else this.storeSparse(keyspace, key, old);
  }

  private raise(index: number, rank: number): boolean {
    if (!isDense(this.value)) {
      const outcome = raiseSparse(this.copy, index, rank, this.maxSparseBytes);
      if (outcome !== 'needs dense') return outcome === 'raised';
      this.makeDense();
    }
    const { value } = this;
    if (denseRegister(value, index) >= rank) return false;
    setDenseRegister(value, index, rank);
    const offset = denseOffsetOf(index);
    this.noteChangedByte(offset);
    if (spansTwoBytes(index) && (offset + 1) % WORD_BYTES === 0) this.noteChangedByte(offset + 1);
    return true;
  }

  private noteChangedByte(offset: number): void {
    if (this.changedWordCount < MAX_PATCHED_WORDS) this.changedWords[this.changedWordCount] = wordAt(offset);
    this.changedWordCount++;
  }

  private storeDense(keyspace: Keyspace, key: Key): void {
    const patch = this.headerPatch();
    for (let nth = 0; nth < this.changedWordCount; nth++) this.copyWord(patch, this.changedWords[nth]);
    keyspace.patch(key, patch.span());
  }

  /** Splices in the runs from the first that differs to the last. */
  private storeSparse(keyspace: Keyspace, key: Key, old: Span): void {
    const { copy } = this;
    const oldRegisters = this.oldRegisters.point(old.region, old.start + HEADER_BYTES, old.end);
    const from = HEADER_BYTES + commonPrefixBytes(oldRegisters, copy.span(HEADER_BYTES));
    const suffix = commonSuffixBytes(old, copy.span(), Math.min(old.length, copy.length) - from);
    const removed = old.length - from - suffix;
    // The header comes first. If the splice then fails for lack of memory, a needless recount is all that follows.
    if ((old.region.bytes[old.start + STALE_AT] & STALE_BIT) === 0)
      keyspace.patch(key, this.headerPatch().span());
    keyspace.splice(key, from, removed, copy.span(from, copy.length - suffix));
  }

  private headerPatch(): PatchBuilder {
    return this.copyWord(this.patch.clear(), wordAt(STALE_AT));
  }

  private copyWord(patch: PatchBuilder, offset: number): PatchBuilder {
    return patch.setUint32(offset, this.copy.region.view.getInt32(offset, true));
  }
}

/** The offset of the word that holds a byte. */
function wordAt(offset: number): number {
  return offset - (offset % WORD_BYTES);
}

function trailingZerosOf(bits: number): number {
  return bits === 0 ? 32 : 31 - Math.clz32(bits & -bits);
}

function commonSuffixBytes(a: Span, b: Span, most: number): number {
  const [left, right] = [a.region.bytes, b.region.bytes];
  let same = 0;
  while (same < most && left[a.end - same - 1] === right[b.end - same - 1]) same++;
  return same;
}
