/*
 * The sparse encoding of a HyperLogLog, for one whose registers are mostly zero. After the header come runs of equal
 * registers, which together cover all the registers in order:
 *
 *     00llllll            1 to 64 zeros
 *     01llllll llllllll   1 to 16,384 zeros
 *     1rrrrrll            1 to 4 registers of a rank from 1 to 32
 *
 * Lengths and ranks are stored less one. The same registers can be encoded in several ways. An update splits and joins
 * runs exactly as Redis does, so that the same commands give the same bytes.
 */
import type { ByteBuilder, Span } from '../../base/index.js';
import { corrupted, HEADER_BYTES, REGISTERS } from './layout.js';

const LONG_ZEROS = 0x40;
const RANKED = 0x80;
const MAX_SHORT_ZEROS = 64;
const MAX_RANKED_LENGTH = 4;
const MAX_SPARSE_RANK = 32;
/** After an update, Redis looks at this many runs for neighbours to join. */
const JOIN_STEPS = 5;

/** Reads the runs of a sparse value, one at a time. */
export class RunCursor {
  rank = 0;
  length = 0;
  /** The index of the run's first register. */
  first = 0;
  /** The run's bytes, as positions in the value's region. */
  at = 0;
  bytes = 0;
  private source: Uint8Array = new Uint8Array(0);
  private end = 0;

  open({ region, start, end }: Span): this {
    this.source = region.bytes;
    this.at = start + HEADER_BYTES;
    this.end = end;
    this.first = this.length = this.bytes = 0;
    return this;
  }

  next(): boolean {
    this.first += this.length;
    this.at += this.bytes;
    if (this.at >= this.end) return false;
    const code = this.source[this.at];
    this.rank = rankOf(code);
    this.bytes = bytesOf(code);
    if (this.at + this.bytes > this.end) throw corrupted();
    if (this.rank > 0) this.length = rankedLengthOf(code);
    else this.length = 1 + (this.bytes === 1 ? code : ((code - LONG_ZEROS) << 8) | this.source[this.at + 1]);
    return true;
  }
}

const cursor = new RunCursor();

/** Raises each of `registers` to the sparse value's rank for it. Throws unless the runs cover exactly all registers. */
export function mergeSparse(value: Span, registers: Uint8Array): void {
  for (cursor.open(value); cursor.next();) {
    const { rank, first, length } = cursor;
    if (first + length > REGISTERS) throw corrupted();
    if (rank === 0) continue;
    for (let index = first; index < first + length; index++)
      registers[index] = Math.max(registers[index], rank);
  }
  if (cursor.first !== REGISTERS) throw corrupted();
}

/** Appends the registers of a HyperLogLog that has seen nothing. */
export function appendNoRegisters(value: ByteBuilder): void {
  const at = value.extend(runBytes(0, REGISTERS));
  writeRun(value.region.bytes, at, 0, REGISTERS);
}

/**
 * Raises one register of a sparse value to `rank`. With `needs dense` nothing was changed: the rank is too high for this
 * encoding, or the value would grow beyond `maxBytes`.
 */
export function raiseSparse(
  value: ByteBuilder,
  index: number,
  rank: number,
  maxBytes: number,
): 'raised' | 'unchanged' | 'needs dense' {
  if (rank > MAX_SPARSE_RANK) return 'needs dense';
  let previousAt = HEADER_BYTES;
  for (cursor.open(value.span()); ; previousAt = cursor.at) {
    if (!cursor.next()) throw corrupted();
    if (index < cursor.first + cursor.length) break;
  }
  const { rank: oldRank, at } = cursor;
  if (oldRank >= rank) return 'unchanged';

  // The run is split into the registers before this one, this one, and those after it.
  const before = index - cursor.first;
  const after = cursor.length - before - 1;
  const newBytes = runBytes(oldRank, before) + 1 + runBytes(oldRank, after);
  const growth = newBytes - cursor.bytes;
  if (growth > 0 && value.length + growth > maxBytes) return 'needs dense';
  value.resizeRange(at, cursor.bytes, newBytes);
  const { bytes } = value.region;
  writeRun(bytes, writeRun(bytes, writeRun(bytes, at, oldRank, before), rank, 1), oldRank, after);
  joinRuns(value, previousAt);
  return 'raised';
}

/** The runs as text, for `PFDEBUG DECODE`. */
export function describeRuns(value: Span): string {
  const runs: string[] = [];
  for (cursor.open(value); cursor.next();) {
    const { rank, length, bytes } = cursor;
    runs.push(rank > 0 ? `v:${rank},${length}` : `${bytes === 1 ? 'z' : 'Z'}:${length}`);
  }
  return runs.join(' ');
}

/** Joins neighbouring runs of the same rank, starting with the run at `from`. Runs of zeros are never joined. */
function joinRuns(value: ByteBuilder, from: number): void {
  const { bytes } = value.region;
  for (let at = from, step = 0; at + 1 < value.length && step < JOIN_STEPS; step++) {
    const rank = rankOf(bytes[at]);
    const length = rankedLengthOf(bytes[at]) + rankedLengthOf(bytes[at + 1]);
    if (rank > 0 && rank === rankOf(bytes[at + 1]) && length <= MAX_RANKED_LENGTH) {
      value.resizeRange(at, 2, 1);
      writeRun(bytes, at, rank, length);
    } else {
      at += bytesOf(bytes[at]);
    }
  }
}

/** `code` is the first byte of a run, here and below. */
function rankOf(code: number): number {
  return code < RANKED ? 0 : ((code - RANKED) >> 2) + 1;
}

function rankedLengthOf(code: number): number {
  return (code & 3) + 1;
}

function bytesOf(code: number): number {
  return code >= LONG_ZEROS && code < RANKED ? 2 : 1;
}

function runBytes(rank: number, length: number): number {
  if (length === 0) return 0;
  return rank === 0 && length > MAX_SHORT_ZEROS ? 2 : 1;
}

/** Returns the position after the run. An empty run takes no bytes. */
function writeRun(bytes: Uint8Array, at: number, rank: number, length: number): number {
  const size = runBytes(rank, length);
  if (size === 2) {
    bytes[at] = LONG_ZEROS | ((length - 1) >> 8);
    bytes[at + 1] = length - 1;
  } else if (size === 1) {
    bytes[at] = rank === 0 ? length - 1 : RANKED | ((rank - 1) << 2) | (length - 1);
  }
  return at + size;
}
