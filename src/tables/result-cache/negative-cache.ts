const SETS = 1 << 15;
const WAYS = 8;

/**
 * A negative cache: the keys that are known to have no value. It has its own fixed 4 MB, so reads of made-up ids can
 * never evict a record.
 *
 * The cache is set-associative. A key's hash selects the set. An entry's `tag` identifies both the key and the state
 * (input signature or table epoch) in which it had no value.
 */
export class NegativeCache {
  /** Two numbers per entry: the tag, then the expiry time. Allocated on first use. */
  private entries: Float64Array | null = null;
  /** Picks the entry to replace in a full set, round-robin. */
  private turn = 0;

  /** The entry's expiry time, which may be in the past, or 0 if there is no entry. */
  until(hash: number, tag: number): number {
    const { entries } = this;
    if (entries === null) return 0;
    for (let at = startOf(hash), left = WAYS; left > 0; at += 2, left--)
      if (entries[at] === tag) return entries[at + 1];
    return 0;
  }

  /** Prefers the entry with the same tag, then an expired entry, and otherwise replaces one round-robin. */
  add(hash: number, tag: number, until: number, now: number): void {
    const entries = (this.entries ??= new Float64Array(SETS * WAYS * 2));
    const start = startOf(hash);
    let chosen = start + (this.turn++ % WAYS) * 2;
    for (let at = start; at < start + WAYS * 2 && entries[chosen] !== tag; at += 2)
      if (entries[at] === tag || entries[at + 1] < now) chosen = at;
    entries[chosen] = tag;
    entries[chosen + 1] = until;
  }

  remove(hash: number, tag: number): void {
    if (this.until(hash, tag) > 0) this.add(hash, tag, 0, 0);
  }

  clear(): void {
    this.entries = null;
  }
}

function startOf(hash: number): number {
  return (hash & (SETS - 1)) * WAYS * 2;
}
