import type { Settings } from '../config/settings.js';
import { COMPUTE_OVERHEAD_MS, type DiskCost, isWorthSpilling, worthOf } from '../policy/disk-cost.js';
import type { RecordId } from './key.js';
import type { Records } from './memory/records.js';
import { isStamped, RAW, TRANSIENT } from './record-header.js';
import type { Table, Tables } from './tables.js';

/** Decides whether a record is written to disk or, being cheaper to make again, dropped. */
export class SpillRule {
  /** Set near `maxdisk`, where the room is kept for raw records. */
  isDiskScarce = false;

  constructor(
    private readonly settings: Readonly<Pick<Settings, 'cost-aware' | 'disk-cost'>>,
    private readonly measured: Pick<DiskCost, 'measuredMs' | 'readCostMs'>,
    private readonly records: Pick<Records, 'costMs' | 'kind' | 'tableId'>,
    private readonly tables: Tables,
  ) {}

  get diskCostMs(): number {
    const setting = this.settings['disk-cost'];
    return setting === 'auto' ? this.measured.measuredMs : setting;
  }

  /** A `disk-cost` that is given counts as half for the write and half for the read. */
  get readCostMs(): number {
    const setting = this.settings['disk-cost'];
    return setting === 'auto' ? this.measured.readCostMs : setting / 2;
  }

  keeps(record: RecordId): boolean {
    const { records } = this;
    const costMs = records.costMs(record);
    if (costMs === RAW || costMs === TRANSIENT) return costMs === RAW;
    const table = this.tables.get(records.tableId(record));
    return isStamped(records.kind(record)) ? this.keepsResultsOf(table) : this.isWorth(costMs);
  }

  /** What the eviction policy knows of a record's cost. */
  worth(record: RecordId): number {
    const { records } = this;
    const costMs = records.costMs(record);
    if (costMs === RAW || costMs === TRANSIENT) return 1;
    if (!isStamped(records.kind(record))) return worthOf(this.isWorth(costMs), costMs, this.readCostMs);
    const table = this.tables.get(records.tableId(record));
    return worthOf(
      this.keepsResultsOf(table),
      table.costMs + COMPUTE_OVERHEAD_MS,
      this.readCostMs,
      table.staleShare,
    );
  }

  /** Whether what the table's function makes is written. That goes by what the table costs now. */
  keepsResultsOf({ rules, costMs, reuses }: Table): boolean {
    const spill = rules?.spill ?? 'auto';
    return spill === 'auto' ? this.isWorth(costMs, reuses) : spill === 'always' && !this.isDiskScarce;
  }

  isWorth(costMs: number, reuses = 1): boolean {
    if (this.isDiskScarce) return false;
    const { readCostMs } = this;
    const diskCostMs = reuses === 1 ? this.diskCostMs : readCostMs + (this.diskCostMs - readCostMs) / reuses;
    return isWorthSpilling(costMs, { costAware: this.settings['cost-aware'], diskCostMs });
  }
}
