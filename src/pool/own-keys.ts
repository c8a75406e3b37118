/*
 * What a proxy keeps on the backends, beside the clients' keys. No name has a colon, so none makes a table on a
 * backend that is a Warmfront.
 */
import type { Span } from '../bytes/span.js';

export const OWN_PREFIX = '__warmfront__/';
/** A hash that holds what `FEATURE.SET` says of a key and Redis has no place for. */
export const NOTES_KEY = `${OWN_PREFIX}notes`;
/** A hash whose fields name the copies of hot keys on this backend, so that they can be left out of its count. */
export const COPIES_KEY = `${OWN_PREFIX}copies`;
/** A hash with copies of the window tables' batch keys. */
export const STANDBY_KEY = `${OWN_PREFIX}standby`;
export const COPY_PREFIX = `${OWN_PREFIX}copy/`;

export function isOwnKey(key: Span): boolean {
  return key.startsWith(OWN_PREFIX);
}
