const COMPACT = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });
const THREE_DIGITS = new Intl.NumberFormat('en', { maximumSignificantDigits: 3 });
const CLOCK = new Intl.DateTimeFormat('en', { timeStyle: 'medium', hourCycle: 'h23' });
const BYTE_UNITS = ['B', 'KB', 'MB', 'GB', 'TB'];
/** A no-break space, which keeps a unit on the same line as its number. */
const SPACE = '\u00a0';

/** Shown when there is nothing to measure. */
export const NO_VALUE = '–';

export function count(value: number): string {
  return COMPACT.format(value < 10 ? Math.round(value * 10) / 10 : Math.round(value));
}

export function plural(value: number, noun: string): string {
  return `${count(value)} ${noun}${value === 1 ? '' : 's'}`;
}

export function percent(share: number | null, decimals = 1): string {
  return share === null ? NO_VALUE : `${(share * 100).toFixed(decimals)}%`;
}

/** In powers of 1,024, as `maxmemory` counts. */
export function bytes(value: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(value, 1)) / 10), BYTE_UNITS.length - 1);
  return `${THREE_DIGITS.format(value / 1024 ** power)}${SPACE}${BYTE_UNITS[power]}`;
}

export function duration(ms: number | null): string {
  if (ms === null) return NO_VALUE;
  // The thresholds are where three digits would round up to 1,000.
  if (ms < 0.9995) return `${THREE_DIGITS.format(ms * 1000)}${SPACE}µs`;
  return ms < 999.5 ? `${THREE_DIGITS.format(ms)}${SPACE}ms` : `${THREE_DIGITS.format(ms / 1000)}${SPACE}s`;
}

export function age(seconds: number): string {
  const minutes = Math.floor(seconds / 60);
  const hours = Math.floor(minutes / 60);
  if (minutes === 0) return `${Math.floor(seconds)} s`;
  if (hours === 0) return `${minutes} min`;
  return hours < 24 ? `${hours} h ${minutes % 60} min` : `${Math.floor(hours / 24)} d ${hours % 24} h`;
}

export function clock(epochMs: number): string {
  return CLOCK.format(epochMs);
}
