import { pino } from 'pino';
import { SYSTEM } from '../../../base/index.js';
import { NO_EXPIRY, RAW, TRAILER_SIZE_BYTES } from '../../../storage/index.js';
import { Catalog, type DeclaredTable, readTables, stampBytesOf } from '../../../tables/index.js';
import { State, STORED } from './model-records.js';
import type { ModelTiers } from './model-tiers.js';

/**
 * A table (the keys with one prefix) in a workload. Its keys are numbered consecutively. A record's inputs are the
 * records at the same position in each `from` table.
 */
export interface TableShape {
  readonly name: string;
  readonly firstKey: number;
  /** The tables that this one is computed from. Empty for a raw table, whose values clients write. */
  readonly from: readonly string[];
  readonly functionMs: number;
}

interface Derived {
  readonly table: DeclaredTable;
  readonly functionMs: number;
  /** Offsets from a key's number to its direct inputs, and to the raw keys that it depends on at any depth. */
  readonly inputOffsets: readonly number[];
  readonly rawOffsets: readonly number[];
}

/**
 * The cost stored with each computed value. `RAW` would mean that it cannot be recomputed. Any other number will do,
 * because eviction goes by the cost that the server has learned for the whole table.
 */
const RESULT_COST_MS = 0;
const SILENT_LOG = pino({ enabled: false });

/**
 * Models reads and writes of tables. Clients write the values of a raw table. A function computes the values of a
 * derived table, called results, from other tables. A result is stale if a raw key that it depends on has changed
 * since. The server "watches" such raw keys, which takes memory, and stores with each result a stamp that lists them.
 *
 * This follows the same steps as the server's `Resolver`. It uses the server's own `Catalog` to learn what each table's
 * results cost to recompute, which decides whether an evicted result is written to disk or dropped.
 */
export class Derivation {
  readonly catalog: Catalog;
  private readonly byTableId: (Derived | undefined)[] = [];
  /** For each key: the last command that wrote or computed it, and the last that used it as an input. */
  private readonly changedIn: Int32Array;
  private readonly readAsInputIn: Int32Array;
  private command = 0;

  constructor(
    private readonly tiers: ModelTiers,
    shapes: readonly TableShape[],
    private readonly valueBytes: number,
  ) {
    const { tables, keys } = tiers.records;
    // The functions are never called: only their times are modelled. So any function, here `String`, will do.
    const definitionOf = ({ from }: TableShape): object => (from.length > 0 ? { from, compute: String } : {});
    const definitions = shapes.map((shape) => [shape.name, definitionOf(shape)]);
    const specs = readTables(Object.fromEntries(definitions), SYSTEM);
    this.catalog = new Catalog(specs, { tables, spillRule: tiers.spillRule }, null, SILENT_LOG, SYSTEM.clock);
    const byName = new Map(shapes.map((shape) => [shape.name, shape]));
    const shapeOf = ({ spec }: DeclaredTable): TableShape => byName.get(spec.name) as TableShape;
    for (const table of this.catalog.tables.filter(({ isDerived }) => isDerived)) {
      const { firstKey, functionMs } = shapeOf(table);
      const offsetTo = (other: DeclaredTable): number => shapeOf(other).firstKey - firstKey;
      const rawOffsets = table.upstream.filter(({ isDerived }) => !isDerived).map(offsetTo);
      const inputOffsets = table.inputs.map(offsetTo);
      this.byTableId[table.stored.id] = { table, functionMs, inputOffsets, rawOffsets };
    }
    this.changedIn = new Int32Array(keys.size);
    this.readAsInputIn = new Int32Array(keys.size);
    for (let key = 0; key < keys.size; key++)
      if (this.derivedOf(key) === undefined) tiers.place(key, valueBytes, RAW, NO_EXPIRY);
  }

  read(key: number): void {
    const { tiers } = this;
    const derived = this.derivedOf(key);
    this.command++;
    const isFromDisk = tiers.fetch(key);
    const isComputed = derived !== undefined && this.refresh(key, derived);
    if (derived !== undefined) {
      this.promoteUpstream(derived.table);
      // Misses teach the server how often a result is reused. A result that was read back from disk has been computed
      // before, so this is a repeated miss.
      const isRepeatedMiss = isFromDisk && !isComputed;
      if (isRepeatedMiss) derived.table.cost.noteMiss(isRepeatedMiss);
    }
    if (tiers.records.has(key, STORED)) tiers.use(key);
    const counter = isComputed ? 'misses' : isFromDisk ? 'diskHits' : 'memoryHits';
    tiers.meter.answer(tiers.records.table(key), counter);
  }

  /** The key must be raw. */
  write(key: number): void {
    this.tiers.fetch(key);
    this.tiers.write(key, this.valueBytes, RAW, NO_EXPIRY);
    this.changedIn[key] = ++this.command;
    this.setWatched(key, false);
  }

  private derivedOf(key: number): Derived | undefined {
    return this.byTableId[this.tiers.records.tableId(key)];
  }

  /**
   * Recomputes the key's result if it is stale or missing, and returns true if it did. Call `tiers.fetch` first.
   * Checking for staleness reads no input.
   */
  private refresh(key: number, { table, functionMs, inputOffsets, rawOffsets }: Derived): boolean {
    const { tiers, changedIn } = this;
    const { records } = tiers;
    const isStored = records.has(key, STORED);
    if (isStored) {
      const isStale = rawOffsets.some((offset) => changedIn[key + offset] > changedIn[key]);
      table.cost.noteRead(isStale);
      if (!isStale) return false;
    }
    // The miss is a repeat if the result was computed before and then dropped. The server keeps no note of that. It
    // assumes so if the table's results are being dropped, and all of the raw inputs are still watched.
    const mayBeDropped = !isStored && !tiers.spillRule.keepsResultsOf(table.stored);
    const isRepeated = mayBeDropped && rawOffsets.every((offset) => records.has(key + offset, State.Watched));
    table.cost.noteMiss(isRepeated);
    for (const offset of inputOffsets) this.readInput(key + offset);
    for (const offset of rawOffsets) this.setWatched(key + offset, true);

    tiers.meter.callFunction(functionMs);
    table.stats.computes++;
    table.noteRun(functionMs, inputOffsets.length);
    changedIn[key] = this.command;
    records.mark(key, State.Stamped, true);
    const bytes = this.valueBytes + stampBytesOf(rawOffsets.length) + TRAILER_SIZE_BYTES;
    tiers.write(key, bytes, RESULT_COST_MS, NO_EXPIRY);
    return true;
  }

  private readInput(key: number): void {
    if (this.readAsInputIn[key] === this.command) return;
    this.readAsInputIn[key] = this.command;
    const derived = this.derivedOf(key);
    this.tiers.fetch(key);
    if (derived === undefined || !this.refresh(key, derived)) this.tiers.use(key);
  }

  private setWatched(key: number, isWatched: boolean): void {
    const { records, overheads } = this.tiers;
    if (records.has(key, State.Watched) !== isWatched) overheads.watchedKeys += isWatched ? 1 : -1;
    records.mark(key, State.Watched, isWatched);
  }

  /**
   * Marks the tables that this one is computed from as recently used, at most once per millisecond, like the server.
   */
  private promoteUpstream(table: DeclaredTable): void {
    const now = Math.floor(this.tiers.meter.now);
    if (table.promotedAt !== now)
      for (const { stored } of table.upstream) this.tiers.cache.evictor.promoteTable(stored.id);
    table.promotedAt = now;
  }
}
