import type { Span } from './span.js';

/** Finds the longest of a fixed set of prefixes that some bytes start with, without making a string. */
export class PrefixMap<Value> {
  readonly size: number;
  private readonly byHash = new Map<number, [prefix: string, value: Value][]>();
  /** Whether any prefix has this length. */
  private readonly lengths: Uint8Array;

  /** Prefixes have one character for each byte, and none is empty. */
  constructor(entries: readonly [prefix: string, value: Value][]) {
    this.size = entries.length;
    this.lengths = new Uint8Array(entries.reduce((most, [prefix]) => Math.max(most, prefix.length), 0) + 1);
    for (const entry of entries) {
      const hash = Buffer.from(entry[0], 'latin1').reduce(step, 0);
      this.byHash.set(hash, [...(this.byHash.get(hash) ?? []), entry]);
      this.lengths[entry[0].length] = 1;
    }
  }

  find(key: Span): Value | undefined {
    const { lengths } = this;
    const { bytes } = key.region;
    let longest: Value | undefined;
    for (let length = 1, hash = 0; length < lengths.length && length <= key.length; length++) {
      hash = step(hash, bytes[key.start + length - 1]);
      const candidates = lengths[length] === 0 ? undefined : this.byHash.get(hash);
      if (candidates === undefined) continue;
      for (const [prefix, value] of candidates)
        if (prefix.length === length && key.startsWith(prefix)) longest = value;
    }
    return longest;
  }
}

function step(hash: number, byte: number): number {
  return (Math.imul(hash, 31) + byte) & 0x3fffffff;
}
