import { formatCount, formatQuantity, withUnit } from '../../../base/index.js';
import type { Capacity } from '../model/setup.js';

export function formatMicroseconds(durationMs: number): string {
  return formatCount(durationMs * 1000, 1);
}

/** Formats a size exactly, in the syntax that settings accept. */
export function formatSize(bytes: number): string {
  return withUnit(bytes, 'b');
}

export function formatCapacity({ unit, amount }: Capacity): string {
  if (amount === Infinity) return 'no limit';
  if (unit === 'bytes') return `maxmemory ${formatSize(amount)}`;
  return formatQuantity(amount, 'entry', 'entries');
}
