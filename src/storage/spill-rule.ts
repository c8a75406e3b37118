/*
 * A record's `costMs` is the time to recompute it. A "raw" record cannot be recomputed, so eviction always writes it to
 * disk. A "transient" one is never written. A "stamped" record is a result of its table's function, and is judged by
 * the table's cost rather than by one of its own.
 */
import type { Settings } from '../base/index.js';
import type { RecordId } from './key.js';
import type { Records } from './memory/records.js';
import { COMPUTE_OVERHEAD_MS, type DiskCost, isWorthSpilling, worthOf } from './policy/disk-cost.js';
import { isStamped, RAW, TRANSIENT } from './record-header.js';
import type { Table, Tables } from './tables.js';

/** Decides whether an evicted record is written to disk ("spilled"), or dropped because recomputing it is cheaper. */
export class SpillRule {
  /** Set when disk use nears `maxdisk`. The remaining space is then reserved for raw records. */
  isDiskScarce = false;

  constructor(
    private readonly settings: Readonly<Pick<Settings, 'cost-aware' | 'disk-cost'>>,
    private readonly measured: Pick<DiskCost, 'measuredMs' | 'readCostMs'>,
    private readonly records: Pick<Records, 'costMs' | 'kind' | 'tableId'>,
    private readonly tables: Tables,
  ) {}

  /** The time to write one record and read it back. */
  get diskCostMs(): number {
    const setting = this.settings['disk-cost'];
    return setting === 'auto' ? this.measured.measuredMs : setting;
  }

  /** An explicit `disk-cost` is split evenly between the write and the read. */
  get readCostMs(): number {
    const setting = this.settings['disk-cost'];
    return setting === 'auto' ? this.measured.readCostMs : setting / 2;
  }

  /** Whether the record should be written to disk. */
  keeps(record: RecordId): boolean {
    const { records } = this;
    const costMs = records.costMs(record);
    if (costMs === RAW || costMs === TRANSIENT) return costMs === RAW;
    const table = this.tables.get(records.tableId(record));
    return isStamped(records.kind(record)) ? this.keepsResultsOf(table) : this.isWorth(costMs);
  }

  /** The time saved if the record's next use finds it in memory, in units of one disk read. Eviction ranks by this. */
  worth(record: RecordId): number {
    const { records } = this;
    const costMs = records.costMs(record);
    if (costMs === RAW || costMs === TRANSIENT) return 1;
    if (!isStamped(records.kind(record))) return worthOf(this.isWorth(costMs), costMs, this.readCostMs);
    const table = this.tables.get(records.tableId(record));
    const computeMs = table.costMs + COMPUTE_OVERHEAD_MS;
    return worthOf(this.keepsResultsOf(table), computeMs, this.readCostMs, table.staleShare);
  }

  /** Whether results of the table's function are written to disk. This uses the table's current cost estimate. */
  keepsResultsOf({ rules, costMs, reuses }: Table): boolean {
    const spill = rules?.spill ?? 'auto';
    return spill === 'auto' ? this.isWorth(costMs, reuses) : spill === 'always' && !this.isDiskScarce;
  }

  /** Whether the disk is no slower than recomputing in `costMs`. One write is spread over `reuses` reads. */
  isWorth(costMs: number, reuses = 1): boolean {
    if (this.isDiskScarce) return false;
    const { readCostMs } = this;
    const diskCostMs = reuses === 1 ? this.diskCostMs : readCostMs + (this.diskCostMs - readCostMs) / reuses;
    return isWorthSpilling(costMs, { costAware: this.settings['cost-aware'], diskCostMs });
  }
}
