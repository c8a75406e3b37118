/*
 * The keys that proxies keep on the backends for their own use. Scans and key counts hide them from clients.
 *
 * No name contains a colon. A Warmfront server groups keys into tables by the text before their first colon, so on a
 * backend that is itself a Warmfront, a colon would make these keys show up as a table.
 */
import type { Span } from '../base/index.js';

export const OWN_PREFIX = '__warmfront__/';
/** A hash of notes: the costs and event times from `FEATURE.SET`, which a Redis string cannot hold. */
export const NOTES_KEY = `${OWN_PREFIX}notes`;
/** A hash that lists the copies of hot keys on this backend, so that its key count can exclude them. */
export const COPIES_KEY = `${OWN_PREFIX}copies`;
/**
 * A hash of standby copies, kept on several backends. Every read of a window table (a table of aggregated events) first
 * reads one small key, which says which import of past events is current. If that key's backend is down, proxies read a
 * standby copy instead, so the table's keys on other backends still work. See standbys.ts.
 */
export const STANDBY_KEY = `${OWN_PREFIX}standby`;
/** The start of the name of each copy of a hot key: a key read so often that its reads are spread over backends. */
export const COPY_PREFIX = `${OWN_PREFIX}copy/`;
/** Is written and deleted at once, so that `WAIT` on a backend has a write to wait for. */
export const MARK_KEY = `${OWN_PREFIX}mark`;

export function isOwnKey(key: Span): boolean {
  return key.startsWith(OWN_PREFIX);
}
