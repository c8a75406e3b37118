import type { Settings } from '../config/settings.js';
import { type DiskCost, isWorthSpilling } from '../policy/disk-cost.js';
import { RAW } from './record-header.js';

/** Decides whether a record is written to disk or, being cheaper to make again, dropped. */
export class SpillRule {
  /** Set near `maxdisk`, where the room is kept for raw records. */
  isDiskScarce = false;

  constructor(
    private readonly settings: Readonly<Settings>,
    private readonly measured: DiskCost,
  ) {}

  get diskCostMs(): number {
    const setting = this.settings['disk-cost'];
    return setting === 'auto' ? this.measured.measuredMs : setting;
  }

  keeps(costMs: number): boolean {
    if (costMs === RAW) return true;
    if (this.isDiskScarce) return false;
    return isWorthSpilling(costMs, { costAware: this.settings['cost-aware'], diskCostMs: this.diskCostMs });
  }
}
