/*
 * The keys that proxies keep on the backends for their own use. No name contains a colon, so none creates a table on a
 * backend that is a Warmfront.
 */
import type { Span } from '../base/index.js';

export const OWN_PREFIX = '__warmfront__/';
/** A hash of notes: the costs and event times from `FEATURE.SET`, which a Redis string cannot hold. */
export const NOTES_KEY = `${OWN_PREFIX}notes`;
/** A hash that lists the copies of hot keys on this backend, so that its key count can exclude them. */
export const COPIES_KEY = `${OWN_PREFIX}copies`;
/** A hash with spare copies of the keys that record each window table's imported batch. See standbys.ts. */
export const STANDBY_KEY = `${OWN_PREFIX}standby`;
/** The start of the name of each copy of a hot key. */
export const COPY_PREFIX = `${OWN_PREFIX}copy/`;

export function isOwnKey(key: Span): boolean {
  return key.startsWith(OWN_PREFIX);
}
