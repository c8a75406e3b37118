import { Kind } from '../../store/record-header.js';
import { type Table, Tables } from '../../store/tables.js';
import { withLength } from '../typed-arrays.js';
import type { KeyDirectory } from './key-directory.js';

export const State = {
  InMemory: 1,
  /** Memory has a newer state than the disk. */
  Dirty: 2,
  /** The disk has some state of the key. */
  OnDisk: 4,
  /** A table's function made it. */
  Stamped: 8,
  /** It had a value until an eviction dropped that. */
  Dropped: 16,
  /** A result has been made of it since it last changed. */
  Watched: 32,
} as const;
export const STORED = State.InMemory | State.OnDisk;

/** What one run knows of each key, by the directory's numbers. The spill rule reads it as it does real records. */
export class ModelRecords {
  readonly tables = new Tables();
  states = new Uint8Array(0);
  valueBytes = new Uint32Array(0);
  costsMs = new Float64Array(0);
  expiries = new Float64Array(0);
  /** By the directory's table ids. Each run has tables of its own, as they hold its counts. */
  private readonly ownTables: (Table | undefined)[] = [];

  constructor(readonly keys: KeyDirectory) {
    this.catchUp();
  }

  /** Makes room for the keys that the directory has gained. */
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
