import type { Context } from './context.js';
import { TableStats } from './declared-table.js';
import { WindowCounts } from './windows/window-table.js';

/** The figures that cover all the tables. Each `DeclaredTable` has its own counters too. */
export class Statistics {
  /** `memoryUsers` are the structures that count toward `maxmemory` although they are not records. */
  constructor(
    private readonly context: Context<'catalog' | 'isActive' | 'totals'>,
    private readonly memoryUsers: readonly { readonly bytes: number }[],
    private readonly windows: { readonly reads: number },
  ) {}

  get memoryBytes(): number {
    return this.memoryUsers.reduce((sum, { bytes }) => sum + bytes, 0);
  }

  /** Changes whenever a table's function is called for a read, or an entity's windows are made from its tiles. */
  get workCount(): number {
    const { isActive, totals } = this.context;
    return isActive ? totals.computes + totals.loads + this.windows.reads : 0;
  }

  reset(): void {
    Object.assign(this.context.totals, new TableStats());
    for (const table of this.context.catalog.tables) {
      table.stats = new TableStats();
      if (table.windows !== null) table.windows.counts = new WindowCounts();
    }
  }
}
