/* Matching and listing of column names. A name is held as UTF-8, with one character for each byte. */
import { detached, fromByteText, shown, toByteText } from '../../base/index.js';
import { RowError } from './row.js';

const MAX_LISTED_NAMES = 12;
const MAX_REMEMBERED_NAMES = 4096;
const MAX_REMEMBERED_NAME_BYTES = 256;

/** A cache of normalised names. Each JSON row may have different columns, so names may be matched once per row. */
const normalizedNames = new Map<string, string>();

/**
 * Returns the index of the column called `wanted`, or -1. An exact match wins. Otherwise differences of case and
 * spacing are ignored. Throws a `RowError` if several columns match.
 */
export function findName(names: readonly string[], wanted: string): number {
  const exact = names.indexOf(wanted);
  const matches = names.filter((name) => (exact === -1 ? isSameName(name, wanted) : name === wanted));
  if (matches.length > 1)
    throw new RowError(`the columns ${listed(matches)} could each be ${shown(wanted)}; rename one`);
  return matches.length === 0 ? -1 : names.indexOf(matches[0]);
}

export function isSameName(one: string, other: string): boolean {
  return normalized(one) === normalized(other);
}

export function lowerCase(name: string): string {
  return toByteText(fromByteText(name).toLowerCase());
}

export function trimmed(name: string): string {
  return toByteText(fromByteText(name).trim());
}

export function listed(names: readonly string[]): string {
  const more = names.length - MAX_LISTED_NAMES;
  return names.slice(0, MAX_LISTED_NAMES).map(shown).join(', ') + (more > 0 ? ` and ${more} more` : '');
}

function normalized(name: string): string {
  let result = normalizedNames.get(name);
  if (result !== undefined) return result;
  result = fromByteText(name)
    .normalize()
    .trim()
    .toLowerCase()
    .replace(/[\s_-]+/g, '_');
  if (normalizedNames.size < MAX_REMEMBERED_NAMES && name.length <= MAX_REMEMBERED_NAME_BYTES)
    normalizedNames.set(detached(name), result);
  return result;
}
