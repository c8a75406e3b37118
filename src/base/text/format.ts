export function formatCount(count: number, decimals = 0): string {
  return count.toLocaleString('en-US', { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
}

export function formatQuantity(count: number, one: string, many = `${one}s`): string {
  return `${formatCount(count)} ${count === 1 ? one : many}`;
}

export function formatPercent(share: number, decimals = 1): string {
  return `${formatCount(share * 100, decimals)}%`;
}

/** Counts 2^20 bytes to the MB, as `maxmemory` does. */
export function formatMegabytes(bytes: number): string {
  return `${formatCount(bytes / 2 ** 20, 1)} MB`;
}

/** Lays out indented columns. The first `textColumns` are aligned left, and the others right. */
export function formatTable(rows: readonly (readonly string[])[], textColumns = 1): string {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const pad = (cell: string, column: number): string =>
    column < textColumns ? cell.padEnd(widths[column]) : cell.padStart(widths[column]);
  return rows.map((row) => `  ${row.map(pad).join('   ')}`.trimEnd()).join('\n');
}
