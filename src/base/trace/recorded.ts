import { shown } from '../text/shown.js';
import type { Access } from './access.js';
import { lineError } from './trace-error.js';

/*
 * The form in which the server records a trace:
 *
 *     # warmfront-trace sample=0.01
 *     time_ms,op,key,size,cost_ms,ttl_ms
 *     1700000000000,set,caf%C3%A9:1,100,0.5,60000
 *
 * Keys are percent-encoded only in files with that first line. In another program's trace, a `%` may be literal.
 */
export const RECORDED_MARK = '# warmfront-trace';
const HEADER = 'time_ms,op,key,size,cost_ms,ttl_ms';

/** Matches bytes other than printable ASCII, and the characters that are special in CSV or in this format. */
const ESCAPED = /[^!-~]|[%,"#]/g;

export function preamble(sampleShare: number): string {
  return `${RECORDED_MARK} sample=${sampleShare}\n${HEADER}\n`;
}

export function formatAccess({ op, key, bytes, costMs, timeMs, ttlMs }: Access): string {
  return `${timeMs ?? ''},${op},${escapeKey(key)},${bytes ?? ''},${costMs ?? ''},${ttlMs ?? ''}\n`;
}

/** Parses the sample share from a `RECORDED_MARK` line. A spreadsheet may have padded the line with empty fields. */
export function parseShare(line: string, lineNumber: number): number {
  const share = Number(/^ sample=([\d.e-]+)[,;\s]*$/.exec(line.slice(RECORDED_MARK.length))?.[1]);
  if (share > 0 && share <= 1) return share;
  throw lineError(
    lineNumber,
    `${shown(line)} gives no share above 0 and up to 1; write it as '${RECORDED_MARK} sample=0.01'`,
  );
}

/** Returns null if an escape is incomplete. */
export function unescapeKey(field: string): string | null {
  if (!field.includes('%')) return field;
  if (/%(?![\da-f]{2})/i.test(field)) return null;
  return field.replace(/%(..)/g, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
}

function escapeKey(key: string): string {
  return key.replace(ESCAPED, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`);
}
