import type { Table } from '../../../storage/index.js';

const MAX_LABELLED_TABLES = 100;
/** A table must be this many times busier to displace a chosen one, because each change starts new series. */
const INCUMBENT_FACTOR = 2;
/** The bonus for a declared table. It exceeds any count of keys and reads. */
const DECLARED_SCORE = 2 ** 50;

/**
 * Chooses the tables (key prefixes) that get Prometheus series of their own. Those that the user's tables module
 * declares come first, then those with most keys and reads.
 */
export class TableChoice {
  private chosen = new Set<Table>();

  choose(tables: readonly Table[]): Table[] {
    // There may be 65,535 tables. Sorting a typed array finds the cut-off score without sorting objects.
    const scores = Float64Array.from(tables, (table) => this.scoreOf(table));
    const least = scores.toSorted().at(-MAX_LABELLED_TABLES) ?? 0;
    const above = tables.filter((_, index) => scores[index] > least);
    const level = tables.filter((_, index) => scores[index] === least);
    this.chosen = new Set([...above, ...level.slice(0, MAX_LABELLED_TABLES - above.length)]);
    return [...this.chosen];
  }

  private scoreOf(table: Table): number {
    const { memoryHits, diskHits, misses } = table.activity;
    const use = 1 + Math.max(table.keys, 0) + memoryHits + diskHits + misses;
    return (
      (table.rules === null ? 0 : DECLARED_SCORE) + use * (this.chosen.has(table) ? INCUMBENT_FACTOR : 1)
    );
  }
}
