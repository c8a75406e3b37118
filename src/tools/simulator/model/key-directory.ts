import { formatCount, type HashSeed, Region } from '../../../base/index.js';
import { hashKey, HashTable, Key, MAX_KEY_BYTES, NO_SLOT, Tables } from '../../../storage/index.js';
import { withLength } from '../typed-arrays.js';

/** A key takes about 50 bytes here, and about 50 more while it is in the simulated memory. */
export const MAX_KEYS = 8_000_000;
export const NOT_SAMPLED = -1;

const HASH_COUNT = 2 ** 31;
/** `HashTable` stores a tag with each entry, for which the simulator has no use. */
const UNUSED_TAG = 1;
const FNV_BASIS = 0x811c9dc5;
const FNV_PRIME = 0x01000193;

/**
 * Numbers keys from 0 in order of first appearance, and stores each key's fixed properties. It stores no names, so a
 * long key takes no more memory than a short one. Keys are identified by two hashes with 63 bits in total.
 */
export class KeyDirectory {
  size = 0;
  /** This and the next two arrays are indexed by a key's number. */
  hashes = new Int32Array(0);
  tableIds = new Uint16Array(0);
  keyBytes = new Uint16Array(0);
  readonly tables = new Tables();
  /** Each key's second hash (FNV-1a), which tells apart keys whose first hashes are equal. */
  private checks = new Int32Array(0);
  private readonly index = new HashTable(2);
  private readonly key = new Key().point(Region.allocate(MAX_KEY_BYTES), 0, 0);
  private readonly seed: HashSeed;

  /** Only `sampleShare` of the keys, chosen by hash, get a number. */
  constructor(
    seed: number,
    private readonly sampleShare = 1,
    private readonly maxKeys = MAX_KEYS,
  ) {
    this.seed = { low: seed, high: 0 };
  }

  /** Returns the key's number, or `NOT_SAMPLED`. `name` has one character per byte, and at most `MAX_KEY_BYTES`. */
  numberOf(name: string): number {
    const { key, index } = this;
    const { bytes } = key.region;
    // One pass both copies the name into `key` and computes its second hash.
    let check = FNV_BASIS | 0;
    for (let at = 0; at < name.length; at++)
      check = Math.imul(check ^ (bytes[at] = name.charCodeAt(at)), FNV_PRIME);
    key.end = name.length;
    // Sampling uses a separate hash, so that the hashes that policies see still cover their whole range.
    if (this.sampleShare < 1 && !this.isSampled()) return NOT_SAMPLED;

    const hash = (key.hash = hashKey(this.seed, key, false));
    for (let slot = index.find(hash); slot !== NO_SLOT; slot = index.findNext(hash, slot))
      if (this.checks[index.value(hash, slot)] === check) return index.value(hash, slot);
    return this.add(check);
  }

  private isSampled(): boolean {
    return hashKey({ low: this.seed.low, high: 1 }, this.key, false) < this.sampleShare * HASH_COUNT;
  }

  private add(check: number): number {
    const { key } = this;
    if (this.size === this.maxKeys)
      throw new Error(
        `the trace has more than ${formatCount(this.maxKeys)} distinct keys; ` +
          'use a share of them, as with --sample 0.1',
      );
    const number = this.size++;
    if (number === this.hashes.length) {
      this.hashes = withLength(this.hashes, this.size);
      this.checks = withLength(this.checks, this.size);
      this.tableIds = withLength(this.tableIds, this.size);
      this.keyBytes = withLength(this.keyBytes, this.size);
    }
    this.hashes[number] = key.hash;
    this.checks[number] = check;
    this.tableIds[number] = this.tables.of(key).id;
    this.keyBytes[number] = key.length;
    this.index.insert(key.hash, UNUSED_TAG, number);
    return number;
  }
}
