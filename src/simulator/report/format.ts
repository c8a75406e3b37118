import { GB, KB, MB } from '../../config/number-types.js';
import type { Capacity } from '../model/setup.js';

export function formatCount(count: number, decimals = 0): string {
  return count.toLocaleString('en-US', { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
}

export function formatQuantity(count: number, one: string, many = `${one}s`): string {
  return `${formatCount(count)} ${count === 1 ? one : many}`;
}

export function formatPercent(share: number, decimals = 1): string {
  return `${formatCount(share * 100, decimals)}%`;
}

export function formatMicroseconds(durationMs: number): string {
  return formatCount(durationMs * 1000, 1);
}

/** Exact, and as a setting takes it. */
export function formatSize(bytes: number): string {
  const units = [
    [GB, 'gb'],
    [MB, 'mb'],
    [KB, 'kb'],
  ] as const;
  const [unitBytes, unit] = units.find(([size]) => bytes >= size && bytes % size === 0) ?? [1, 'b'];
  return `${bytes / unitBytes}${unit}`;
}

export function formatMegabytes(bytes: number): string {
  return `${formatCount(bytes / MB, 1)} MB`;
}

export function formatCapacity({ unit, amount }: Capacity): string {
  if (amount === Infinity) return 'no limit';
  if (unit === 'bytes') return `maxmemory ${formatSize(amount)}`;
  return formatQuantity(amount, 'entry', 'entries');
}
