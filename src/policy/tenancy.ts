import { type Entries, type EntryId, NO_ENTRY } from './entries.js';
import type { Policy } from './policy.js';

/** The tables that compete for memory on terms of their own. All the others together have the weight 1. */
export interface Tenants {
  /** By table id. */
  readonly weights: ReadonlyMap<number, number>;
  /** The mean size of a tenant's entries, or with null of all the others'. */
  meanBytes(tableId: number | null): number;
}

/** Comparing the groups takes time in their number, and one victim hardly changes the outcome. */
const TENANTS_PER_EXTRA_VICTIM = 4;

interface Group {
  readonly tableId: number | null;
  readonly weight: number;
  readonly policy: Policy;
  /** Its memory for its weight, when the groups were last ranked. */
  load: number;
}

/**
 * Gives each tenant a policy of its own, and takes victims from whichever has the most memory for its weight. So a
 * table that is within its share loses nothing to another's scan, and a share that is not used is free to all.
 */
export class Tenancy implements Policy {
  size = 0;
  private readonly shared: Group;
  private readonly byTable = new Map<number, Group>();
  /** The fullest first. */
  private readonly groups: Group[];
  /** Places in that order, which move inward past empty groups. Off its ends, they call for a new ranking. */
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
    this.policyOf(entry).touch(entry);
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

  /** A victim from a tenant that holds more than this, or `NO_ENTRY`. */
  evictBeyond(tableId: number, maxBytes: number): EntryId {
    const group = this.byTable.get(tableId);
    if (group === undefined || this.bytesOf(group) <= maxBytes) return NO_ENTRY;
    this.size--;
    return group.policy.evict();
  }

  moved(entry: EntryId, state: number): void {
    this.policyOf(entry).moved(entry, state);
  }

  /** The emptiest group's, so that what a migration has yet to move, and evicts meanwhile, is the fullest's. */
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
