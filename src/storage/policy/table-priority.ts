import type { Entries, EntryId } from './entries.js';
import type { Policy } from './policy.js';
import { TableOrder } from './table-order.js';

/**
 * Gives each table its own policy, and evicts from the least recently used table. Recency is tracked per table, so
 * marking a table as used visits none of its entries.
 */
export class TablePriority implements Policy {
  size = 0;
  /** Indexed by table id. An empty table has no policy, as a simulated cache sees far more tables than it holds. */
  private readonly policies: (Policy | undefined)[] = [];
  /** Exactly the tables that hold entries. */
  private readonly order = new TableOrder();

  constructor(
    private readonly entries: Entries,
    private readonly createPolicy: () => Policy,
  ) {}

  promoteTable(tableId: number): void {
    this.order.promoteTable(tableId);
  }

  admit(entry: EntryId): void {
    const tableId = this.entries.tableId(entry);
    this.willAdd(tableId).admit(entry);
    this.order.promoteTable(tableId);
  }

  touch(entry: EntryId): void {
    const tableId = this.entries.tableId(entry);
    this.policyOf(tableId).touch?.(entry);
    this.order.promoteTable(tableId);
  }

  promote(entry: EntryId, state: number): void {
    this.policyOf(this.entries.tableId(entry)).promote?.(entry, state);
  }

  remove(entry: EntryId, state: number): void {
    this.willRemove(this.entries.tableId(entry)).remove(entry, state);
  }

  evict(): EntryId {
    return this.willRemove(this.order.oldest).evict();
  }

  moved(entry: EntryId, state: number): void {
    this.policyOf(this.entries.tableId(entry)).moved(entry, state);
  }

  hottest(): EntryId {
    return this.policyOf(this.order.newest).hottest();
  }

  adopt(entry: EntryId, state: number): void {
    this.willAdd(this.entries.tableId(entry)).adopt(entry, state);
  }

  /** The policy of a table that holds entries. */
  private policyOf(tableId: number): Policy {
    return this.policies[tableId] as Policy;
  }

  /** Counts one more entry in a table, and returns the policy that the caller must add the entry to. */
  private willAdd(tableId: number): Policy {
    // Fill the gap, because a write far past the end would make V8 turn the array into a slow dictionary.
    while (this.policies.length <= tableId) this.policies.push(undefined);
    const policy = (this.policies[tableId] ??= this.createPolicy());
    if (policy.size === 0) this.order.addOldest(tableId);
    this.size++;
    return policy;
  }

  /** Counts one entry fewer in a table, and returns the policy that the caller must remove the entry from. */
  private willRemove(tableId: number): Policy {
    const policy = this.policyOf(tableId);
    if (policy.size === 1) {
      this.order.remove(tableId);
      this.policies[tableId] = undefined;
    }
    this.size--;
    return policy;
  }
}
