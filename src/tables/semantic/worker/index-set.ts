/*
 * Runs in the index thread, and holds the similarity index of each semantic table. The main thread sends batches of
 * "orders": commands such as put, remove and search. Each batch is answered with one report.
 *
 * Memory is limited by evicting entries. Three byte counts are involved:
 *
 * - `index.chargedBytes` is the most that an index's current entries could come to occupy. The limits apply to this.
 * - `index.allowedBytes` is one table's own limit, which a `limit` order sets.
 * - A batch's `maxBytes` is the limit for all the indexes together.
 */
import type { Batch, Candidate, Order, Report } from '../protocol.js';
import { VectorIndex } from './vector-index.js';

/** Evict to a little under the limit, so that not every write needs a walk to the oldest entry. */
const TARGET_SHARE = 0.99;

/** Holds the indexes of all tables, and keeps them within their memory limits. */
export class IndexSet {
  /** Set when an index or a graph has been dropped. Only a garbage collection frees its native memory. */
  hasGarbage = false;
  private readonly indexes = new Map<string, VectorIndex>();
  /** The tables whose counts have changed since the last report. */
  private readonly changed = new Set<string>();

  /** Carries out the orders in sequence, and then evicts whatever is over the limits. */
  run({ orders, maxBytes, now }: Batch): Report {
    const found: Candidate[][] = [];
    for (const order of orders) {
      if (order.type === 'search') found.push(this.indexes.get(order.table)?.search(order, now) ?? []);
      else this.applyChange(order);
    }
    return this.report(found, this.evict(maxBytes));
  }

  /**
   * Adds new vectors to the indexes' search graphs, for as long as `hasTime` returns true. Until then, each search must
   * scan those vectors. Returns whether more may be waiting.
   */
  link(hasTime: () => boolean): boolean {
    for (const [table, index] of this.indexes) {
      while (index.link()) {
        this.changed.add(table);
        if (!hasTime()) return true;
      }
    }
    return false;
  }

  /** A progress report, or null if no counts have changed. */
  progress(): Report | null {
    return this.changed.size === 0 ? null : this.report(null, []);
  }

  private applyChange(order: Exclude<Order, { type: 'search' }>): void {
    const { table } = order;
    const index = this.indexes.get(table);
    this.changed.add(table);
    switch (order.type) {
      case 'open':
      case 'close':
        if (this.indexes.delete(table)) this.hasGarbage = true;
        if (order.type === 'open')
          this.indexes.set(table, new VectorIndex(order.dim, () => (this.hasGarbage = true)));
        break;
      case 'limit':
        if (index !== undefined) index.maxBytes = order.maxBytes;
        break;
      case 'put':
        index?.put(order);
        break;
      case 'remove':
        index?.remove(order.name);
        break;
      case 'invalidate':
        // Keeps only the entries that cannot be made again: those that a client wrote without `COST`.
        index?.removeRecomputable();
    }
  }

  /** Shares `maxBytes` fairly: small indexes keep all their entries, and the larger ones split the rest equally. */
  private evict(maxBytes: number): Report['evicted'] {
    const bySize = [...this.indexes].sort(([, a], [, b]) => a.chargedBytes - b.chargedBytes);
    let leftBytes = maxBytes;
    return bySize.flatMap(([table, index], rank) => {
      // An equal share of what is left, among this index and the larger ones.
      const limitBytes = Math.min(index.allowedBytes, leftBytes / (bySize.length - rank));
      const names = index.chargedBytes > limitBytes ? index.shrinkTo(limitBytes * TARGET_SHARE) : [];
      leftBytes -= index.chargedBytes;
      if (names.length > 0) this.changed.add(table);
      return names.map((name) => ({ table, name }));
    });
  }

  private report(found: Report['found'], evicted: Report['evicted']): Report {
    const changed = [...this.indexes].filter(([table]) => this.changed.has(table));
    this.changed.clear();
    return { found, counts: new Map(changed.map(([table, { counts }]) => [table, counts])), evicted };
  }
}
