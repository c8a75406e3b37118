import type { EvictionOptions, PolicyName } from './arrangement.js';
import type { Tenants } from './tenancy.js';

/** What the user asks for. */
export interface EvictionSettings {
  readonly eviction: PolicyName | 'auto';
  readonly tablePriority: 'yes' | 'no' | 'auto';
  readonly tenants?: Tenants | null;
}

type Strategy = Pick<EvictionOptions, 'policy' | 'admission'>;

function weightedTinyLfu(windowShare: number): Strategy {
  return { policy: 'tinylfu', admission: { windowShare, isWeighted: true } };
}

/** The first resists scans and loops, where a wrong start costs most, and its reads change no links. */
const STRATEGIES: readonly Strategy[] = [
  weightedTinyLfu(0.01),
  weightedTinyLfu(0.15),
  weightedTinyLfu(0.5),
  { policy: 's3fifo' },
  { policy: 'lru' },
  { policy: 'mru' },
  { policy: 'hyperbolic' },
];

/** The options that the settings leave open. The first is the one to start with. */
export function candidatesFor({ eviction, tablePriority, tenants }: EvictionSettings): EvictionOptions[] {
  const strategies = eviction === 'auto' ? STRATEGIES : [{ policy: eviction }];
  const priorities = tablePriority === 'auto' ? [false, true] : [tablePriority === 'yes'];
  return priorities.flatMap((isOn) =>
    strategies.map((strategy) => ({ ...strategy, tablePriority: isOn, tenants })),
  );
}
