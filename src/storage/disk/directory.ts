import { assert } from '../../base/index.js';
import { HashTable, NO_SLOT } from '../hash-table.js';
import { type HashRange, isInternal } from '../key.js';

/**
 * An in-memory index of the keys on disk. Each four-byte entry has a key's hash and the rough size of its value. If a
 * hash is not here, the key is absent and no read is needed. If it is here, the key is almost surely on disk, but only
 * a read can confirm that.
 */
export class Directory {
  readonly hashes = new HashTable(1);
  /** How many of the keys are clients' keys, as opposed to the store's own, such as the parts of a large collection. */
  clientKeys = 0;

  mayHold(hash: number): boolean {
    return this.hashes.find(hash) !== NO_SLOT;
  }

  mayHoldAny({ from, to }: HashRange): boolean {
    let isFound = false;
    this.hashes.forEach(from, to, () => {
      isFound = true;
      return false;
    });
    return isFound;
  }

  /** An upper bound on the size of the key's value, within a factor of two. It may be wrong if keys share the hash. */
  sizeHint(hash: number): number {
    const slot = this.hashes.find(hash);
    return slot === NO_SLOT ? 0 : 1 << (this.hashes.tag(hash, slot) - 1);
  }

  add(hash: number, valueBytes: number): void {
    this.hashes.insert(hash, sizeClass(valueBytes), 0);
    if (!isInternal(hash)) this.clientKeys++;
  }

  update(hash: number, valueBytes: number): void {
    this.hashes.setTag(hash, this.slotOf(hash), sizeClass(valueBytes));
  }

  remove(hash: number): void {
    this.hashes.remove(hash, this.slotOf(hash));
    if (!isInternal(hash)) this.clientKeys--;
  }

  clear(): void {
    this.hashes.clear();
    this.clientKeys = 0;
  }

  private slotOf(hash: number): number {
    const slot = this.hashes.find(hash);
    assert(slot !== NO_SLOT, 'every record on disk is in the directory');
    return slot;
  }
}

/** The number of bits in `bytes`, plus one. It is kept as the hash table entry's tag, which must not be 0. */
function sizeClass(bytes: number): number {
  return 33 - Math.clz32(bytes);
}
