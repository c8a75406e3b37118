import type { ReadRate } from '../hot-set/read-rates.js';
import type { Host } from '../host.js';

export interface HotKey extends ReadRate {
  /** The backends that hold copies of the key, if a proxy spreads its reads. */
  readonly copies: readonly string[];
}

/** The keys that are so hot that a proxy spreads their reads over several backends, hottest first. */
export function spreadKeys({ pool }: Host): HotKey[] {
  return (pool?.hotKeys.report() ?? []).map(({ key, readsPerSecond, copies }) => ({
    key: key.latin1(),
    readsPerSecond,
    copies: copies.map(({ name }) => name),
  }));
}

/** Up to `MAX_RATED_KEYS` of the most read keys of a server or proxy, hottest first. The keys need not exist. */
export function hottestKeys(host: Host): HotKey[] {
  const copies = new Map(spreadKeys(host).map((hot) => [hot.key, hot.copies]));
  return host.readRates.hottest().map((rate) => ({ ...rate, copies: copies.get(rate.key) ?? [] }));
}
