/*
 * The dashboard's list of tables. A table is the keys that share a prefix. A declared table has `rules` from the user's
 * tables module, and may compute its values from other tables, its inputs. A cost is the milliseconds that making a
 * record again takes. Records without one are `raw`.
 */
import type { SpillRule, Table } from '../../../storage/index.js';
import type { DeclaredTable } from '../../../tables/index.js';
import type { AdminHost } from '../admin-host.js';
import { nameOf } from './name.js';
import type { Report, TableReport } from './report.js';

export const MAX_SHOWN_TABLES = 24;

/** Lists the declared tables, each after its inputs, and then the undeclared tables with the most keys. */
export function reportTables({ store, features, role }: AdminHost): Pick<Report, 'tables' | 'tableCount'> {
  const { tables, spillRule } = store.engine.tiers;
  const inUse = tables.inUse();
  const declared = features.catalog.tables.slice(0, MAX_SHOWN_TABLES);
  const others = largest(
    inUse.filter(({ rules }) => rules === null),
    MAX_SHOWN_TABLES - declared.length,
  );
  const report = (table: Table, own?: DeclaredTable): TableReport => {
    const kind = own?.spec.kind ?? 'raw';
    const plainKind = !role.ownsKeys ? 'copies' : table.givenCostMs === null ? 'raw' : 'recomputable';
    return {
      name: nameOf(table.name),
      kind: kind === 'raw' ? plainKind : kind,
      inputs: own?.inputs.map((input) => declared.indexOf(input)) ?? [],
      // After a reload changes prefixes, keys on disk stay counted under their old table, so `keys` can be too low.
      keys: Math.max(table.keys, table.keysInMemory),
      keysInMemory: table.keysInMemory,
      memoryBytes: table.memoryBytes,
      // `worthMs` is the time that a cached result is expected to save. It is 0 until the function has been timed.
      costMs: own?.hasFunction ? own.cost.worthMs || null : table.givenCostMs,
      decision: decisionOf(table, spillRule),
    };
  };
  return {
    tables: [...declared.map((own) => report(own.stored, own)), ...others.map((table) => report(table))],
    tableCount: inUse.length,
  };
}

/** What eviction does with the table's records: `spill` writes them to disk, and `recompute` drops them. */
function decisionOf(table: Table, spillRule: SpillRule): TableReport['decision'] {
  if (table.rules?.hasFunction) return spillRule.keepsResultsOf(table) ? 'spill' : 'recompute';
  const { spillWrites, writeSkips } = table.activity;
  if (table.givenCostMs === null || spillRule.isWorth(table.givenCostMs))
    return writeSkips > 0 ? 'mixed' : 'spill';
  return spillWrites > 0 ? 'mixed' : 'recompute';
}

/** The `count` tables with the most keys. This avoids a full sort, which for 65,000 tables would stall the clients. */
function largest(tables: readonly Table[], count: number): Table[] {
  const top: Table[] = [];
  for (const table of tables) {
    top.splice(top.findLastIndex(({ keys }) => keys >= table.keys) + 1, 0, table);
    if (top.length > count) top.pop();
  }
  return top;
}
