import type { Span } from './span.js';

interface Entry<Value> {
  readonly prefix: string;
  readonly value: Value;
  /** True if no other prefix starts with this one, so a match on this prefix is always the longest match. */
  readonly isLeaf: boolean;
}

/** Longest-prefix lookup over a fixed set of prefixes. It matches a key's bytes directly, without creating a string. */
export class PrefixMap<Value> {
  readonly size: number;
  private readonly byHash = new Map<number, Entry<Value>[]>();
  /** Indexed by length: 1 if any prefix has that length. */
  private readonly lengths: Uint8Array;
  /** The last leaf that matched. It is tried first, because the keys in a batch mostly belong to one table. */
  private recentLeaf: Entry<Value> | undefined;

  /** Prefixes have one character for each byte, and none is empty. */
  constructor(entries: readonly [prefix: string, value: Value][]) {
    this.size = entries.length;
    this.lengths = new Uint8Array(entries.reduce((most, [prefix]) => Math.max(most, prefix.length), 0) + 1);
    const sorted = [...entries].sort(([left], [right]) => (left < right ? -1 : left > right ? 1 : 0));
    for (const [index, [prefix, value]] of sorted.entries()) {
      const hash = Buffer.from(prefix, 'latin1').reduce(step, 0);
      // In sorted order, any prefix that starts with this one comes directly after it.
      const isLeaf = !sorted.at(index + 1)?.[0].startsWith(prefix);
      this.byHash.set(hash, [...(this.byHash.get(hash) ?? []), { prefix, value, isLeaf }]);
      this.lengths[prefix.length] = 1;
    }
  }

  find(key: Span): Value | undefined {
    const { recentLeaf } = this;
    if (recentLeaf !== undefined && key.startsWith(recentLeaf.prefix)) return recentLeaf.value;
    const longest = this.search(key);
    if (longest?.isLeaf) this.recentLeaf = longest;
    return longest?.value;
  }

  /** Hashes the key one byte at a time, and looks the hash up at each length that some prefix has. */
  private search(key: Span): Entry<Value> | undefined {
    const { lengths } = this;
    const { bytes } = key.region;
    let longest: Entry<Value> | undefined;
    for (let length = 1, hash = 0; length < lengths.length && length <= key.length; length++) {
      hash = step(hash, bytes[key.start + length - 1]);
      const candidates = lengths[length] === 0 ? undefined : this.byHash.get(hash);
      if (candidates === undefined) continue;
      for (const entry of candidates)
        if (entry.prefix.length === length && key.startsWith(entry.prefix)) longest = entry;
    }
    return longest;
  }
}

function step(hash: number, byte: number): number {
  return (Math.imul(hash, 31) + byte) & 0x3fffffff;
}
