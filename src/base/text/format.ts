export function formatCount(count: number, decimals = 0): string {
  return count.toLocaleString('en-US', { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
}

export function formatQuantity(count: number, one: string, many = `${one}s`): string {
  return `${formatCount(count)} ${count === 1 ? one : many}`;
}

export function formatPercent(share: number, decimals = 1): string {
  return `${formatCount(share * 100, decimals)}%`;
}

export function formatMegabytes(bytes: number): string {
  return `${formatCount(bytes / 2 ** 20, 1)} MB`;
}
