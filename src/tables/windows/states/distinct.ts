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
const INDEX_BITS = 12;
const REGISTERS = 1 << INDEX_BITS;
const RANK_BITS = 32 - INDEX_BITS;
/** The seed is fixed because every server must hash a value the same way. */
const SEED = { low: 0x74696c65, high: 0x64697374 };

/** Counts distinct values: by a set of hashes while they are few, then by a HyperLogLog with 1.6% standard error. */
export class Distinct implements State {
  private readonly hashes = new Set<number>();
  private registers: Uint8Array | null = null;

  clear(): void {
    this.hashes.clear();
    this.registers = null;
  }

  add(value: Value): void {
    const { region, start, end } = Span.of(Buffer.from(String(value), 'latin1'));
    this.addHash(sipHash(SEED, region, start, end) >>> 0);
  }

  merge(packed: Unpacker): void {
    const count = packed.count();
    if (count !== DENSE) {
      for (let index = 0; index < count; index++) this.addHash(packed.word());
      return;
    }
    const registers = this.registers ?? this.densify();
    for (let index = 0; index < REGISTERS; index++)
      registers[index] = Math.max(registers[index], packed.byte());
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

  private addHash(hash: number): void {
    const { registers } = this;
    if (registers === null) {
      if (this.hashes.add(hash).size > MAX_EXACT) this.densify();
      return;
    }
    const index = hash >>> RANK_BITS;
    registers[index] = Math.max(registers[index], Math.min(Math.clz32(hash << INDEX_BITS), RANK_BITS) + 1);
  }

  private densify(): Uint8Array {
    const registers = (this.registers = new Uint8Array(REGISTERS));
    for (const hash of this.hashes) this.addHash(hash);
    this.hashes.clear();
    return registers;
  }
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
