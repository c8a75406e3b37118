import { tableError } from '../result.js';

const MAX_KEYS_PER_TABLE = 10_000;

/**
 * The keys whose save has timed out but is still running. Such a save may reach the origin at any time and overwrite a
 * later one, so no new save of the key may start. Tables are identified by name, because a call can outlive a reload of
 * the module.
 */
export class OverdueSaves {
  private readonly keys = new Set<string>();
  private readonly countByTable = new Map<string, number>();

  /** Throws if a save of this key may not start now. */
  check(table: string, key: string): void {
    if (this.keys.has(key))
      throw tableError(table, key, 'the write', 'is refused: an earlier save timed out and is still running');
    if ((this.countByTable.get(table) ?? 0) < MAX_KEYS_PER_TABLE) return;
    const why = `is refused: ${MAX_KEYS_PER_TABLE} saves of the table timed out and are still running`;
    throw tableError(table, key, 'the write', why);
  }

  /** Refuses saves of the key until `ended` settles. */
  add(table: string, key: string, ended: Promise<unknown>): void {
    this.keys.add(key);
    this.count(table, 1);
    void Promise.allSettled([ended]).then(() => {
      this.keys.delete(key);
      this.count(table, -1);
    });
  }

  private count(table: string, change: number): void {
    this.countByTable.set(table, (this.countByTable.get(table) ?? 0) + change);
  }
}
