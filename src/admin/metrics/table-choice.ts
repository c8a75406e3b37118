import type { Table } from '../../store/tables.js';

const MAX_LABELLED_TABLES = 100;
/** A table must be this much busier to take another's place, since each change starts new series. */
const INCUMBENT_FACTOR = 2;
/** Above any count of keys and reads. */
const DECLARED_SCORE = 2 ** 50;

/** Chooses the tables that get series of their own: the declared ones first, then those with most keys and reads. */
export class TableChoice {
  private chosen = new Set<Table>();

  choose(tables: readonly Table[]): Table[] {
    // There may be 65,535, and this finds the last place without sorting objects.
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
