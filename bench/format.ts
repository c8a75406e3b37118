import { formatPercent as percent } from '../src/base/text/format.js';

export { formatCount as formatNumber, formatMegabytes, formatTable } from '../src/base/text/format.js';

export function formatPercent(share: number, decimals = 0): string {
  return percent(share, decimals);
}
