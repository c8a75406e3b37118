import { Kind, type Table, Tables } from '../../../storage/index.js';
import { withLength } from '../typed-arrays.js';
import type { KeyDirectory } from './key-directory.js';

/** The bit flags of a simulated key. */
export const State = {
  InMemory: 1,
  /** Memory has a newer state than the disk. */
  Dirty: 2,
  /** The disk has some version of the key. */
  OnDisk: 4,
  /** A function computed the value from other keys. The server stores a "stamp" of those keys with such a value. */
  Stamped: 8,
  /** The key had a value, which eviction dropped instead of writing it to disk. */
  Dropped: 16,
  /** A value has been computed from this key since the key last changed, so the server watches it for changes. */
  Watched: 32,
} as const;
/** For `has`: the key has a value, in memory or on disk. */
export const STORED = State.InMemory | State.OnDisk;

/**
 * The state of each key during one simulated run. A key is a number, from the `KeyDirectory`. The server's own
 * `SpillRule`, which decides whether an evicted record goes to disk, reads these as if they were real records.
 */
export class ModelRecords {
  readonly tables = new Tables();
  states = new Uint8Array(0);
  valueBytes = new Uint32Array(0);
  /** The time to recompute each value, or `RAW` if it cannot be recomputed. */
  costsMs = new Float64Array(0);
  expiries = new Float64Array(0);
  /**
   * A table is the keys with one prefix. Each run needs its own `Table` objects, which hold its counts. They are
   * indexed here by the directory's table ids.
   */
  private readonly ownTables: (Table | undefined)[] = [];

  constructor(readonly keys: KeyDirectory) {
    this.catchUp();
  }

  /** Grows the arrays to cover keys added to the directory since the last call. */
  catchUp(): void {
    const { size } = this.keys;
    this.states = withLength(this.states, size);
    this.valueBytes = withLength(this.valueBytes, size);
    this.costsMs = withLength(this.costsMs, size);
    this.expiries = withLength(this.expiries, size);
  }

  /** Whether the key is in any of these states. */
  has(key: number, states: number): boolean {
    return (this.states[key] & states) !== 0;
  }

  /** Sets or clears these `State` flags. */
  mark(key: number, states: number, isOn: boolean): void {
    this.states[key] = isOn ? this.states[key] | states : this.states[key] & ~states;
  }

  contentBytes(key: number): number {
    return this.keys.keyBytes[key] + this.valueBytes[key];
  }

  table(key: number): Table {
    const id = this.keys.tableIds[key];
    return (this.ownTables[id] ??= this.tables.ensure(this.keys.tables.get(id).name));
  }

  tableId(key: number): number {
    return this.table(key).id;
  }

  kind(key: number): Kind {
    return this.has(key, State.Stamped) ? Kind.StampedString : Kind.String;
  }

  costMs(key: number): number {
    return this.costsMs[key];
  }
}
