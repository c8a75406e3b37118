import type { ReadRate } from '../../hot-set/read-rates.js';
import type { Host } from '../host.js';

export interface HotKey extends ReadRate {
  /** The backends that hold copies of it, if a proxy spreads its reads. */
  readonly copies: readonly string[];
}

/** The keys that a proxy finds hot enough to spread along its ring, hottest first. */
export function spreadKeys({ pool }: Host): HotKey[] {
  return (pool?.hotKeys.report() ?? []).map(({ key, readsPerSecond, copies }) => ({
    key: key.latin1(),
    readsPerSecond,
    copies: copies.map(({ name }) => name),
  }));
}

/** The most read keys of a server or a proxy, hottest first, and at most `MAX_RATED_KEYS`. They need not exist. */
export function hottestKeys(host: Host): HotKey[] {
  const copies = new Map(spreadKeys(host).map((hot) => [hot.key, hot.copies]));
  return host.readRates.hottest().map((rate) => ({ ...rate, copies: copies.get(rate.key) ?? [] }));
}
