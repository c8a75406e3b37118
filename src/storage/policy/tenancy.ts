import { type Entries, type EntryId, NO_ENTRY } from './entries.js';
import type { Policy } from './policy.js';

/** Tenants are tables that have their own weighted share of memory. All other tables together have weight 1. */
export interface Tenants {
  /** By table id. */
  readonly weights: ReadonlyMap<number, number>;
  /** The mean entry size of one tenant or, given null, of all the tables that are not tenants. */
  meanBytes(tableId: number | null): number;
}

/**
 * Ranking the tenants by their use of memory is slow when there are many, and one eviction hardly changes the order. So
 * a ranking is reused for one extra eviction per this many tenants.
 */
const TENANTS_PER_EXTRA_VICTIM = 4;

/** One tenant, or all the other tables together (`tableId` is null). */
interface Group {
  readonly tableId: number | null;
  readonly weight: number;
  readonly policy: Policy;
  /** The group's bytes divided by its weight, as of the last ranking. */
  load: number;
}

/**
 * Gives each tenant its own policy, and evicts from the one that uses the most memory relative to its weight. So a
 * table within its share loses nothing to another table's scan, and any table may use a share that is idle.
 */
export class Tenancy implements Policy {
  size = 0;
  private readonly shared: Group;
  private readonly byTable = new Map<number, Group>();
  /** Sorted by load, highest first. */
  private readonly groups: Group[];
  /** Indexes into `groups`, which move inward to skip empty groups. Running off the end causes a new ranking. */
  private fullest = 0;
  private emptiest = -1;
  private victimsLeft = 0;

  constructor(
    private readonly entries: Entries,
    private readonly tenants: Tenants,
    shared: Policy,
    createPolicy: () => Policy,
  ) {
    this.shared = { tableId: null, weight: 1, policy: shared, load: 0 };
    for (const [tableId, weight] of tenants.weights)
      this.byTable.set(tableId, { tableId, weight, policy: createPolicy(), load: 0 });
    this.groups = [this.shared, ...this.byTable.values()];
  }

  admit(entry: EntryId): void {
    this.size++;
    this.policyOf(entry).admit(entry);
  }

  touch(entry: EntryId): void {
    this.policyOf(entry).touch?.(entry);
  }

  promote(entry: EntryId, state: number): void {
    this.policyOf(entry).promote?.(entry, state);
  }

  remove(entry: EntryId, state: number): void {
    this.size--;
    this.policyOf(entry).remove(entry, state);
  }

  evict(): EntryId {
    const { groups } = this;
    if (--this.victimsLeft < 0) this.rank();
    while (groups[this.fullest].policy.size === 0) if (++this.fullest === groups.length) this.rank();
    this.size--;
    return groups[this.fullest].policy.evict();
  }

  /** Evicts one of a tenant's entries if the tenant holds more than `maxBytes`. Otherwise returns `NO_ENTRY`. */
  evictBeyond(tableId: number, maxBytes: number): EntryId {
    const group = this.byTable.get(tableId);
    if (group === undefined || this.bytesOf(group) <= maxBytes) return NO_ENTRY;
    this.size--;
    return group.policy.evict();
  }

  moved(entry: EntryId, state: number): void {
    this.policyOf(entry).moved(entry, state);
  }

  /**
   * Picks from the least loaded group. When the policy is replaced, entries migrate to the new one hottest first. The
   * most loaded group then moves last, so evictions during the migration come from that group.
   */
  hottest(): EntryId {
    const { groups } = this;
    while (this.emptiest < 0 || groups[this.emptiest].policy.size === 0) if (--this.emptiest < 0) this.rank();
    return groups[this.emptiest].policy.hottest();
  }

  adopt(entry: EntryId, state: number): void {
    this.size++;
    this.policyOf(entry).adopt(entry, state);
  }

  private policyOf(entry: EntryId): Policy {
    return (this.byTable.get(this.entries.tableId(entry)) ?? this.shared).policy;
  }

  private bytesOf({ policy, tableId }: Group): number {
    return policy.size === 0 ? 0 : policy.size * this.tenants.meanBytes(tableId);
  }

  private rank(): void {
    const { groups } = this;
    for (const group of groups) group.load = this.bytesOf(group) / group.weight;
    groups.sort((one, other) => other.load - one.load);
    this.fullest = 0;
    this.emptiest = groups.length - 1;
    this.victimsLeft = Math.floor(groups.length / TENANTS_PER_EXTRA_VICTIM);
  }
}
