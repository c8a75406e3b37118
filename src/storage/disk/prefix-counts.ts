/*
 * Counts the clients' keys on disk by prefix, so that a start knows the size of each table without reading any key.
 *
 * The counts cannot be kept by table, because the declared tables may differ at the next start. So each key is counted
 * under a prefix that is long enough to tell its table. By default, `user:eu:7` is counted under `user:`, the key
 * through its first colon. A declared prefix of any other shape, such as `user:eu:`, is "custom". If a key matches a
 * custom prefix that is longer than its default one, the key is counted under the custom prefix instead. A start that
 * finds a new custom prefix must count all keys again.
 */
import { PrefixMap, Region, Span } from '../../base/index.js';
import { Key } from '../key.js';
import { readUint48, writeUint48 } from '../record-header.js';
import { MAX_TABLES, prefixLength } from '../tables.js';
import type { Batch } from './batch.js';
import { PREFIX_COUNT, prefixCountKey } from './layout.js';
import type { Scannable } from './rocks.js';
import { pagesWith } from './walk.js';

/**
 * Once there are this many, keys with a new prefix are counted under the prefix `''`. Counts of zero are then kept.
 * Otherwise a prefix that has keys under `''` could take the freed place, and its count would be wrong.
 */
const MAX_PREFIXES = MAX_TABLES;
const COUNT_BYTES = 6;

interface Count {
  /** A Latin-1 string (one character per byte). */
  readonly prefix: string;
  readonly isCustom: boolean;
  keys: number;
}

export class PrefixCounts {
  private readonly counts = new Map<string, Count>();
  private custom = new PrefixMap<Count>([]);
  /** The counts that have changed since the last `seal`. */
  private readonly changed = new Set<Count>();
  /** Bulk loads arrive table by table, so remembering the last count saves most look-ups from making a string. */
  private recent: Count | null = null;
  private readonly encoded = new Span().point(Region.allocate(COUNT_BYTES), 0, COUNT_BYTES);

  /** Each prefix that has keys, and their number. At `MAX_PREFIXES`, those with no keys are listed too. */
  entries(): [prefix: string, keys: number][] {
    return [...this.counts.values()]
      .filter(({ keys }) => keys > 0 || this.isFull)
      .map(({ prefix, keys }) => [prefix, keys]);
  }

  async load(rocks: Scannable): Promise<void> {
    for await (const entries of pagesWith(rocks, PREFIX_COUNT))
      for (const { key, value } of entries)
        this.create(key.toString('latin1', 1)).keys = readUint48(new Region(value), 0);
    this.indexCustom();
  }

  /** Whether the counts fail to tell the sizes of tables with these declared prefixes, or are full and mostly zero. */
  needsRecount(prefixes: readonly string[]): boolean {
    if (prefixes.some((prefix) => !this.counts.has(prefix) && (this.isFull || isCustom(prefix)))) return true;
    return this.isFull && this.entries().filter(([, keys]) => keys === 0).length > MAX_PREFIXES / 2;
  }

  /** Forgets all counts, and prepares to count the keys of these declared prefixes exactly. */
  reset(prefixes: readonly string[]): void {
    this.counts.clear();
    this.changed.clear();
    this.recent = null;
    for (const prefix of prefixes) this.changed.add(this.create(prefix));
    this.indexCustom();
  }

  /** Call when all keys have been deleted. */
  clear(): void {
    this.reset([...this.counts.keys()].filter(isCustom));
  }

  add(key: Span, change: 1 | -1): void {
    const count = this.countOf(key);
    count.keys += change;
    this.changed.add(count);
  }

  /** Deletes the saved counts, and makes the next `seal` save all of these in their place. */
  discardSaved(batch: Batch): void {
    batch.deleteRange(Buffer.of(PREFIX_COUNT), Buffer.of(PREFIX_COUNT + 1));
    for (const count of this.counts.values()) this.changed.add(count);
  }

  /** Adds the counts that have changed to the batch. */
  seal(batch: Batch): void {
    for (const { prefix, isCustom, keys } of this.changed) {
      if (keys > 0 || isCustom || this.isFull) {
        writeUint48(this.encoded.region, 0, keys);
        batch.putEntry(prefixCountKey(prefix), this.encoded);
      } else {
        batch.deleteEntry(prefixCountKey(prefix));
        this.counts.delete(prefix);
        this.recent = null;
      }
    }
    this.changed.clear();
  }

  private get isFull(): boolean {
    return this.counts.size >= MAX_PREFIXES;
  }

  private countOf(key: Span): Count {
    const length = prefixLength(key) + 1;
    const custom = this.custom.size === 0 ? undefined : this.custom.find(key);
    if (custom !== undefined && custom.prefix.length > length) return custom;
    if (this.recent?.prefix.length === length && key.startsWith(this.recent.prefix)) return this.recent;
    const prefix = key.region.bytes.toString('latin1', key.start, key.start + length);
    const count = this.counts.get(prefix);
    if (count === undefined && this.isFull) return custom ?? this.counts.get('') ?? this.create('');
    return (this.recent = count ?? this.create(prefix));
  }

  private create(prefix: string): Count {
    const count = { prefix, isCustom: isCustom(prefix), keys: 0 };
    this.counts.set(prefix, count);
    return count;
  }

  private indexCustom(): void {
    const custom = [...this.counts.values()].filter((count) => count.isCustom);
    this.custom = new PrefixMap(custom.map((count) => [count.prefix, count]));
  }
}

function isCustom(prefix: string): boolean {
  return prefixLength(Key.named(prefix)) + 1 !== prefix.length;
}
