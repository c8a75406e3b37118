import type { EvictionOptions, PolicyName } from './arrangement.js';
import type { Tenants } from './tenancy.js';

/** The eviction settings as the user gives them, where `auto` is still unresolved. */
export interface EvictionSettings {
  readonly eviction: PolicyName | 'auto';
  readonly tablePriority: 'yes' | 'no' | 'auto';
  /** The tables that have their own share of memory, if any. */
  readonly tenants?: Tenants | null;
}

type Strategy = Pick<EvictionOptions, 'policy' | 'admission'>;

/** TinyLFU that weighs uses by the time saved per byte. `windowShare` of the entries form its queue for new ones. */
function weightedTinyLfu(windowShare: number): Strategy {
  return { policy: 'tinylfu', admission: { windowShare, isWeighted: true } };
}

/**
 * The strategies that `auto` chooses among. It starts with the first, because that one resists scans and loops (where a
 * wrong start costs most) and changes no links on a read.
 */
const STRATEGIES: readonly Strategy[] = [
  weightedTinyLfu(0.01),
  weightedTinyLfu(0.15),
  weightedTinyLfu(0.5),
  { policy: 's3fifo' },
  { policy: 'lru' },
  { policy: 'mru' },
  { policy: 'hyperbolic' },
];

/** Every combination of options that the settings allow. The evictor starts with the first. */
export function candidatesFor({ eviction, tablePriority, tenants }: EvictionSettings): EvictionOptions[] {
  const strategies = eviction === 'auto' ? STRATEGIES : [{ policy: eviction }];
  const priorities = tablePriority === 'auto' ? [false, true] : [tablePriority === 'yes'];
  return priorities.flatMap((isOn) =>
    strategies.map((strategy) => ({ ...strategy, tablePriority: isOn, tenants })),
  );
}
