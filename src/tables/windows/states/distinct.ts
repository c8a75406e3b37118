/*
 * The packed state has one of two forms, told apart by its first number:
 *
 *     exact         number of hashes (0 to 256):varint | one u32 for each hash
 *     HyperLogLog   257:varint | 4,096 registers of one byte each
 */
import { sipHash, Span } from '../../../base/index.js';
import type { Packer, Unpacker } from '../packing.js';
import type { State, Value } from './state.js';

const MAX_EXACT = 256;
const DENSE = MAX_EXACT + 1;
const HASH_BYTES = 4;
const INDEX_BITS = 12;
const REGISTERS = 1 << INDEX_BITS;
const RANK_BITS = 32 - INDEX_BITS;
/** The seed is fixed because every server must hash a value the same way. */
const SEED = { low: 0x74696c65, high: 0x64697374 };

const stored = new Span();

/** Counts distinct values: by a set of hashes while they are few, then by a HyperLogLog with 1.6% standard error. */
export class Distinct implements State {
  private hashes = new Set<number>();
  private registers: Uint8Array | null = null;

  clear(): void {
    // `Set.clear` on a long-lived set would make garbage that only a full collection frees.
    this.hashes = new Set();
    this.registers = null;
  }

  add(value: Value): void {
    const { region, start, end } = Span.of(Buffer.from(String(value), 'latin1'));
    this.addHash(sipHash(SEED, region, start, end) >>> 0);
  }

  merge(packed: Unpacker): void {
    const count = packed.count();
    this.mergeBytes(count, packed.bytes(bytesOf(count), stored));
  }

  packMerged(packed: Unpacker, packer: Packer): void {
    const count = packed.count();
    packed.bytes(bytesOf(count), stored);
    if (this.registers === null && count === DENSE) {
      const { region, end } = packer.count(DENSE).bytes(stored).finish();
      for (const hash of this.hashes) raiseRegister(region.bytes, end - REGISTERS, hash);
      return;
    }
    const added: number[] = [];
    for (const hash of this.hashes) if (!hasHash(stored, hash)) added.push(hash);
    if (this.registers === null && count + added.length <= MAX_EXACT) {
      packer.count(count + added.length).bytes(stored);
      for (const hash of added) packer.word(hash);
    } else {
      this.mergeBytes(count, stored);
      this.pack(packer);
    }
  }

  pack(packer: Packer): void {
    packer.count(this.registers === null ? this.hashes.size : DENSE);
    if (this.registers === null) for (const hash of this.hashes) packer.word(hash);
    else for (const register of this.registers) packer.byte(register);
  }

  answer(): number | null {
    if (this.registers !== null) return Math.max(Math.round(estimate(this.registers)), DENSE);
    return this.hashes.size === 0 ? null : this.hashes.size;
  }

  /** `count` is a packed state's first number, and the span holds the rest. */
  private mergeBytes(count: number, { region: { bytes, view }, start, end }: Span): void {
    if (count !== DENSE) {
      for (let at = start; at < end; at += HASH_BYTES) this.addHash(view.getUint32(at, true));
      return;
    }
    const registers = this.registers ?? this.densify();
    for (let index = 0; index < REGISTERS; index++)
      registers[index] = Math.max(registers[index], bytes[start + index]);
  }

  private addHash(hash: number): void {
    if (this.registers !== null) raiseRegister(this.registers, 0, hash);
    else if (this.hashes.add(hash).size > MAX_EXACT) this.densify();
  }

  private densify(): Uint8Array {
    const registers = (this.registers = new Uint8Array(REGISTERS));
    for (const hash of this.hashes) this.addHash(hash);
    this.hashes.clear();
    return registers;
  }
}

/** The size of what follows a packed state's first number. */
function bytesOf(count: number): number {
  return count === DENSE ? REGISTERS : count * HASH_BYTES;
}

function hasHash({ region: { view }, start, end }: Span, hash: number): boolean {
  const word = hash | 0;
  for (let at = start; at < end; at += HASH_BYTES) if (view.getInt32(at, true) === word) return true;
  return false;
}

/** Adds a hash to the registers that begin at `start`. */
function raiseRegister(registers: Uint8Array, start: number, hash: number): void {
  const at = start + (hash >>> RANK_BITS);
  registers[at] = Math.max(registers[at], Math.min(Math.clz32(hash << INDEX_BITS), RANK_BITS) + 1);
}

/** Ertl's estimator (2017), which has no bias at small counts. It leaves out his term for counts near 2^32. */
function estimate(registers: Uint8Array): number {
  let sum = 0;
  let empty = 0;
  for (const rank of registers) {
    if (rank === 0) empty++;
    else sum += 1 / (1 << rank);
  }
  let power = empty / REGISTERS;
  let sigma = power;
  for (let weight = 1, before = -1; sigma !== before; weight *= 2) {
    before = sigma;
    power *= power;
    sigma += power * weight;
  }
  return (REGISTERS * REGISTERS) / (2 * Math.LN2 * (sum + REGISTERS * sigma));
}
