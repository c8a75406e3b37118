import { formatCount, formatQuantity } from '../../base/index.js';
import type { Warmer } from '../../tools/preload/index.js';

/** The final summary of `warmfront warm`, which accounts for each of the `total` keys to be brought into memory. */
export function summaryOf({ warmed, missing, notInMemory, failed, tried }: Warmer, total: number): string {
  const rest = [
    [missing, 'missing'],
    [notInMemory, 'not kept in memory'],
    [failed, 'failed'],
    [total - tried, 'left out, since hotter ones fill memory'],
  ] as const;
  const parts = rest.flatMap(([count, label]) => (count > 0 ? `${formatCount(count)} ${label}` : []));
  return [`Warmed ${formatCount(warmed)} of ${formatQuantity(total, 'key')}`, ...parts].join('; ') + '.';
}
