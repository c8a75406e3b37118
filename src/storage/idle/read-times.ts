import type { Settings } from '../../base/index.js';
import { MAX_PREFETCHED_HASHES, NO_SLOT } from '../hash-table.js';
import { ALL_HASHES, CLIENT_KEYS, type HashRange, type Key } from '../key.js';
import { NamespacedTable } from '../namespaced-table.js';

/** As multiples of `idle-time-keys`: the size at which the table should be pruned, and the size that it never exceeds. */
const PRUNED_AT = 1.5;
const FULL_AT = 2;
/** Each entry of a `HashTable` must have a non-zero tag, for which this table has no use. */
const UNUSED_TAG = 1;

export type ReadVisitor = (namespace: number, hash: number, second: number) => void;

/**
 * The second in which each key was last read, by the key's namespace and hash, at about ten bytes for a key. Times are in
 * seconds since 1970.
 *
 * A look-up in a large table misses the processor's cache, so a read only joins a short queue,
 * and the queue is applied in one batch, whose cache misses overlap.
 */
export class ReadTimes {
  /** A key without an entry was not read after this time. */
  forgottenThrough = 0;
  /** The time of the reads that are being queued. Call `flush` before changing it. */
  second = 0;
  /** JavaScript has no prefetch instruction. Keeping what was read stops the compiler from dropping the reads. */
  sink = 0;
  private readonly table = new NamespacedTable(2);
  private readonly queuedHashes = new Int32Array(MAX_PREFETCHED_HASHES);
  private queuedNamespace = 0;
  private queued = 0;

  constructor(private readonly settings: Readonly<Settings>) {}

  get size(): number {
    return this.table.size;
  }

  get bytes(): number {
    return this.table.bytes;
  }

  get needsPruning(): boolean {
    return this.size > this.settings['idle-time-keys'] * PRUNED_AT;
  }

  note({ namespace, hash }: Key): void {
    if (this.queued === MAX_PREFETCHED_HASHES || namespace !== this.queuedNamespace) this.flush();
    this.queuedNamespace = namespace;
    this.queuedHashes[this.queued++] = hash;
  }

  flush(): void {
    const { queuedHashes, queuedNamespace, queued, second } = this;
    this.queued = 0;
    this.sink = this.table.of(queuedNamespace).prefetch(queuedHashes, queued);
    for (let nth = 0; nth < queued; nth++) this.set(queuedNamespace, queuedHashes[nth], second);
  }

  secondOf({ namespace, hash }: Key): number | undefined {
    this.flush();
    const table = this.table.of(namespace);
    const slot = table.find(hash);
    return slot === NO_SLOT ? undefined : table.value(hash, slot) >>> 0;
  }

  /** A read that is still queued stays. */
  remove(namespace: number, hash: number): void {
    const slot = this.table.of(namespace).find(hash);
    if (slot !== NO_SLOT) this.table.remove(namespace, hash, slot);
    this.table.release(namespace);
  }

  clear(): void {
    this.table.clear();
    this.queued = this.forgottenThrough = 0;
  }

  /** The range that starts at the position `from` and holds about `count` entries. */
  rangeFrom(from: number, count: number): HashRange {
    return { from, to: this.table.advance(from, ALL_HASHES.to, count) };
  }

  forEach({ from, to }: HashRange, visit: ReadVisitor): void {
    this.table.forEach(from, to, (hash, _tag, second, _unused, namespace) => {
      visit(namespace, hash, second >>> 0);
      return true;
    });
  }

  /** Adds the entries that `each` visits. They are counted first, because a table that grows in hash order is slow. */
  load(each: (visit: ReadVisitor) => void): void {
    const counts = new Map<number, number>();
    each((namespace) => counts.set(namespace, (counts.get(namespace) ?? 0) + 1));
    for (const [namespace, count] of counts) this.table.reserve(namespace, CLIENT_KEYS, count);
    each((namespace, hash, second) => {
      this.set(namespace, hash, second);
    });
    this.table.endReserve();
  }

  private set(namespace: number, hash: number, second: number): void {
    const { table } = this;
    const slot = table.of(namespace).find(hash);
    if (slot !== NO_SLOT) table.setValue(namespace, hash, slot, second);
    else if (table.size < this.settings['idle-time-keys'] * FULL_AT)
      table.insert(namespace, hash, UNUSED_TAG, second);
    else this.forgottenThrough = Math.max(this.forgottenThrough, second);
  }
}
