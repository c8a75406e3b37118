import type { Host } from '../host.js';
import type { HotKey } from '../role.js';

/** Up to `MAX_RATED_KEYS` of the most read keys of a server or proxy, hottest first. The keys need not exist. */
export function hottestKeys({ readRates, role }: Pick<Host, 'readRates' | 'role'>): HotKey[] {
  // A proxy spreads the reads of its hottest keys over copies. This has the backends that hold each key's copies.
  const copies = new Map(role.spreadKeys().map((hot) => [hot.key, hot.copies]));
  return readRates.hottest().map((rate) => ({ ...rate, copies: copies.get(rate.key) ?? [] }));
}
