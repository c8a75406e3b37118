/*
 * Counts the clients' keys on disk by prefix, so that a start knows the size of each table without reading any key.
 *
 * The counts cannot be kept by table, because the declared tables may differ at the next start. So each key is counted
 * under a prefix that is long enough to tell its table. By default, `user:eu:7` is counted under `user:`, the key
 * through its first colon. A declared prefix of any other shape, such as `user:eu:`, is "custom". If a key matches a
 * custom prefix that is longer than its default one, the key is counted under the custom prefix instead. A start that
 * finds a new custom prefix must count all keys again.
 *
 * Each namespace (see databases.ts) has its own counts. The custom prefixes are the same for all, and are saved as the
 * counts of namespace 0, even while those are zero.
 */
import { PrefixMap, Region, Span } from '../../base/index.js';
import { Key } from '../key.js';
import { readUint48, writeUint48 } from '../record-header.js';
import { MAX_TABLES, prefixLength } from '../tables.js';
import type { Batch } from './batch.js';
import { decodePrefixCountKey, NAMESPACED_PREFIX_COUNT, PREFIX_COUNT, prefixCountKey } from './layout.js';
import type { Scannable } from './rocks.js';
import { pagesOf } from './walk.js';

/**
 * Once there are this many, keys with a new prefix are counted under the prefix `''`. Counts of zero are then kept.
 * Otherwise a prefix that has keys under `''` could take the freed place, and its count would be wrong.
 */
const MAX_PREFIXES = MAX_TABLES;
const COUNT_BYTES = 6;
const FIRST_SAVED = Buffer.of(PREFIX_COUNT);
const END_OF_SAVED = Buffer.of(NAMESPACED_PREFIX_COUNT + 1);

interface Count {
  readonly namespace: number;
  /** A Latin-1 string (one character per byte). */
  readonly prefix: string;
  /** True only in namespace 0. */
  readonly isCustom: boolean;
  keys: number;
}

export class PrefixCounts {
  /** By `idOf`. */
  private readonly counts = new Map<string, Count>();
  private custom = new PrefixMap<Count>([]);
  /** The counts that have changed since the last `seal`. */
  private readonly changed = new Set<Count>();
  /** Bulk loads arrive table by table, so remembering the last count saves most look-ups from making a string. */
  private recent: Count | null = null;
  private readonly encoded = new Span().point(Region.allocate(COUNT_BYTES), 0, COUNT_BYTES);

  /** Each prefix that has keys, and their number. At `MAX_PREFIXES`, those with no keys are listed too. */
  entries(): [prefix: string, keys: number, namespace: number][] {
    return [...this.counts.values()]
      .filter(({ keys }) => keys > 0 || this.isFull)
      .map(({ prefix, keys, namespace }) => [prefix, keys, namespace]);
  }

  /** The number of keys in each namespace. */
  byNamespace(): Map<number, number> {
    const sums = new Map<number, number>();
    for (const { namespace, keys } of this.counts.values())
      sums.set(namespace, (sums.get(namespace) ?? 0) + keys);
    return sums;
  }

  async load(rocks: Scannable): Promise<void> {
    for await (const entries of pagesOf(rocks, FIRST_SAVED, END_OF_SAVED))
      for (const { key, value } of entries)
        this.create(...decodePrefixCountKey(key)).keys = readUint48(new Region(value), 0);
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
    for (const prefix of prefixes) this.changed.add(this.create(prefix, 0));
    this.indexCustom();
  }

  /** Call when all keys have been deleted. */
  clear(): void {
    this.reset([...this.counts.values()].filter((count) => count.isCustom).map(({ prefix }) => prefix));
  }

  add(key: Span, change: 1 | -1, namespace = 0): void {
    const count = this.countOf(key, namespace);
    count.keys += change;
    this.changed.add(count);
  }

  /** Deletes the saved counts, and makes the next `seal` save all of these in their place. */
  discardSaved(batch: Batch): void {
    batch.deleteRange(FIRST_SAVED, END_OF_SAVED);
    for (const count of this.counts.values()) this.changed.add(count);
  }

  /** Adds the counts that have changed to the batch. */
  seal(batch: Batch): void {
    for (const { prefix, namespace, isCustom, keys } of this.changed) {
      if (keys > 0 || isCustom || this.isFull) {
        writeUint48(this.encoded.region, 0, keys);
        batch.putEntry(prefixCountKey(prefix, namespace), this.encoded);
      } else {
        batch.deleteEntry(prefixCountKey(prefix, namespace));
        this.counts.delete(idOf(prefix, namespace));
        this.recent = null;
      }
    }
    this.changed.clear();
  }

  private get isFull(): boolean {
    return this.counts.size >= MAX_PREFIXES;
  }

  private countOf(key: Span, namespace: number): Count {
    const length = prefixLength(key) + 1;
    const custom = this.custom.size === 0 ? undefined : this.custom.find(key);
    if (custom !== undefined && custom.prefix.length > length) return this.ensure(custom.prefix, namespace);
    const { recent } = this;
    if (recent?.namespace === namespace && recent.prefix.length === length && key.startsWith(recent.prefix))
      return recent;
    const prefix = key.region.bytes.toString('latin1', key.start, key.start + length);
    const count = this.counts.get(idOf(prefix, namespace));
    if (count === undefined && this.isFull) return this.ensure(custom?.prefix ?? '', namespace);
    return (this.recent = count ?? this.create(prefix, namespace));
  }

  private ensure(prefix: string, namespace: number): Count {
    return this.counts.get(idOf(prefix, namespace)) ?? this.create(prefix, namespace);
  }

  private create(prefix: string, namespace: number): Count {
    const count = { namespace, prefix, isCustom: namespace === 0 && isCustom(prefix), keys: 0 };
    this.counts.set(idOf(prefix, namespace), count);
    return count;
  }

  private indexCustom(): void {
    const custom = [...this.counts.values()].filter((count) => count.isCustom);
    this.custom = new PrefixMap(custom.map((count) => [count.prefix, count]));
  }
}

/** The character that stands for another namespace is outside Latin-1, so it cannot be the start of a prefix. */
function idOf(prefix: string, namespace: number): string {
  return namespace === 0 ? prefix : String.fromCharCode(0xff + namespace) + prefix;
}

function isCustom(prefix: string): boolean {
  return prefixLength(Key.named(prefix)) + 1 !== prefix.length;
}
