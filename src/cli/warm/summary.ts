import type { Warmer } from '../../tools/preload/warmer.js';
import { formatCount, formatQuantity } from '../../base/text/format.js';

/** The final summary, which accounts for every key. */
export function summaryOf({ warmed, missing, unkept, failed, tried }: Warmer, total: number): string {
  const rest = [
    [missing, 'missing'],
    [unkept, 'not kept in memory'],
    [failed, 'failed'],
    [total - tried, 'left out, since hotter ones fill memory'],
  ] as const;
  const parts = rest.flatMap(([count, fate]) => (count > 0 ? `${formatCount(count)} ${fate}` : []));
  return [`Warmed ${formatCount(warmed)} of ${formatQuantity(total, 'key')}`, ...parts].join('; ') + '.';
}
