import { isInternal, type Key, Tables } from '../../storage/index.js';
import { rulesOf, type TableSpec } from '../../tables/index.js';

/**
 * Finds which of the declared tables (key prefixes) have keys. It assigns keys to tables as a server with those
 * declarations would.
 */
export class TableCensus {
  private readonly tables = new Tables();
  private readonly occupied = new Set<string>();

  constructor(specs: readonly TableSpec[]) {
    this.tables.declare(rulesOf(specs));
  }

  /** Whether the key belongs to a declared table in which no key has been seen yet. */
  isFirst(key: Key): boolean {
    const table = isInternal(key.hash) ? undefined : this.tables.named(this.tables.nameFor(key));
    // Only a declared table has `rules`.
    return Boolean(table?.rules) && !this.occupied.has(table?.name ?? '');
  }

  add(key: Key): void {
    if (this.isFirst(key)) this.occupied.add(this.tables.nameFor(key));
  }

  hasKeys({ name }: TableSpec): boolean {
    return this.occupied.has(name);
  }
}
