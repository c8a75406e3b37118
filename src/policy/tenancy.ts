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
}

/**
 * Gives each tenant a policy of its own, and takes victims from whichever has the most memory for its weight. So a
 * table that is within its share loses nothing to another's scan, and a share that is not used is free to all.
 */
export class Tenancy implements Policy {
  size = 0;
  private readonly shared: Group;
  private readonly byTable = new Map<number, Group>();
  private readonly groups: Group[];
  private fullest: Group;
  private emptiest: Group | null = null;
  private victimsLeft = 0;

  constructor(
    private readonly entries: Entries,
    private readonly tenants: Tenants,
    shared: Policy,
    createPolicy: () => Policy,
  ) {
    this.fullest = this.shared = { tableId: null, weight: 1, policy: shared };
    for (const [tableId, weight] of tenants.weights)
      this.byTable.set(tableId, { tableId, weight, policy: createPolicy() });
    this.groups = [this.shared, ...this.byTable.values()];
  }

  admit(entry: EntryId): void {
    this.size++;
    this.policyOf(entry).admit(entry);
  }

  touch(entry: EntryId): void {
    this.policyOf(entry).touch(entry);
  }

  remove(entry: EntryId, state: number): void {
    this.size--;
    this.policyOf(entry).remove(entry, state);
  }

  evict(): EntryId {
    if (--this.victimsLeft < 0 || this.fullest.policy.size === 0) {
      this.fullest = this.findByLoad(1);
      this.victimsLeft = Math.floor(this.groups.length / TENANTS_PER_EXTRA_VICTIM);
    }
    this.size--;
    return this.fullest.policy.evict();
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
    if (!this.emptiest?.policy.size) this.emptiest = this.findByLoad(-1);
    return this.emptiest.policy.hottest();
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

  /** Of the groups that hold entries, the one with the most memory for its weight, or with -1 the least. */
  private findByLoad(sign: 1 | -1): Group {
    let found = this.shared;
    let most = -Infinity;
    for (const group of this.groups) {
      const load = group.policy.size === 0 ? -Infinity : (sign * this.bytesOf(group)) / group.weight;
      if (load > most) [found, most] = [group, load];
    }
    return found;
  }
}
