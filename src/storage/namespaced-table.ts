import { HASH_SPACE, HashTable } from './hash-table.js';
import { type HashRange, MAX_NAMESPACES, namespaceAt } from './key.js';

/** Return `false` to stop. A visitor must not change the table. */
export type NamespacedVisitor = (
  hash: number,
  tag: number,
  value: number,
  secondValue: number,
  namespace: number,
) => boolean;

/**
 * A `HashTable` for each namespace, so that walking the keys of one database never touches those of another. Ranges are
 * of positions (see key.ts), and may span namespaces.
 */
export class NamespacedTable {
  /** These three are as in `HashTable`, for all namespaces together. */
  size = 0;
  bytes = 0;
  changes = 0;
  /** Stands in for each namespace that has no table yet, so that a look-up needs no test for that. */
  private readonly empty: HashTable;
  private readonly tables: HashTable[];

  constructor(private readonly width: 2 | 3) {
    this.empty = new HashTable(width);
    this.tables = Array.from({ length: MAX_NAMESPACES }, () => this.empty);
  }

  /** For look-ups. Add, remove and change values only through the methods below, which keep the totals. */
  of(namespace: number): HashTable {
    return this.tables[namespace];
  }

  insert(namespace: number, hash: number, tag: number, value: number, secondValue = 0): void {
    const table = this.own(namespace);
    const { bytes } = table;
    table.insert(hash, tag, value, secondValue);
    this.bytes += table.bytes - bytes;
    this.size++;
    this.changes++;
  }

  remove(namespace: number, hash: number, slot: number): void {
    const table = this.tables[namespace];
    const { bytes } = table;
    table.remove(hash, slot);
    this.bytes += table.bytes - bytes;
    this.size--;
    this.changes++;
  }

  setValue(namespace: number, hash: number, slot: number, value: number): void {
    this.tables[namespace].setValue(hash, slot, value);
    this.changes++;
  }

  /** Visits the entries whose position lies in `[from, to)`, in that order. */
  forEach(from: number, to: number, visit: NamespacedVisitor): void {
    let goesOn = true as boolean;
    for (let namespace = namespaceAt(from); goesOn && namespace * HASH_SPACE < to; namespace++) {
      const table = this.tables[namespace];
      if (table.size === 0) continue;
      const start = namespace * HASH_SPACE;
      table.forEach(
        Math.max(from - start, 0),
        Math.min(to - start, HASH_SPACE),
        (hash, tag, value, secondValue) => (goesOn = visit(hash, tag, value, secondValue, namespace)),
      );
    }
  }

  /** The end of a range that starts at `from` and holds about `count` entries, or `to` if fewer lie before it. */
  advance(from: number, to: number, count: number): number {
    let end = to;
    let seen = 0;
    this.forEach(from, to, (hash, _tag, _value, _secondValue, namespace) => {
      if (++seen >= count) end = namespace * HASH_SPACE + (hash >>> 0) + 1;
      return seen < count;
    });
    return end;
  }

  holdsAny({ from, to }: HashRange): boolean {
    let isFound = false;
    this.forEach(from, to, () => {
      isFound = true;
      return false;
    });
    return isFound;
  }

  /** Like `HashTable.reserve`, for a range of hashes in one namespace. `bytes` is out of date until `endReserve`. */
  reserve(namespace: number, hashes: HashRange, count: number): void {
    this.own(namespace).reserve(hashes, count);
  }

  endReserve(): void {
    for (const table of this.tables) if (table !== this.empty) table.endReserve();
    this.bytes = this.tables.reduce((sum, { bytes }) => sum + bytes, 0);
  }

  /** Frees the namespace's table if it is empty. */
  release(namespace: number): void {
    const { size, bytes } = this.tables[namespace];
    if (size > 0) return;
    this.bytes -= bytes;
    this.tables[namespace] = this.empty;
  }

  clear(): void {
    this.tables.fill(this.empty);
    this.size = this.bytes = 0;
    this.changes++;
  }

  private own(namespace: number): HashTable {
    const table = this.tables[namespace];
    return table === this.empty ? (this.tables[namespace] = new HashTable(this.width)) : table;
  }
}
