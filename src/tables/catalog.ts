import { createHash } from 'node:crypto';
import type { Logger } from 'pino';
import { type Clock, PrefixMap, type Span } from '../base/index.js';
import { COMPUTE_OVERHEAD_MS, type Table, type Tiers } from '../storage/index.js';
import { DeclaredTable, rulesOf } from './declared-table.js';
import type { TableSpec } from './spec.js';

/** The tables declared by one load of the tables module. Each table is listed after its inputs. */
export class Catalog {
  readonly tables: readonly DeclaredTable[];
  /** False if every table's keys can be read as ordinary records. */
  readonly affectsReads: boolean;
  /** Equal on two servers whose tables give the same answers from the same records. */
  readonly digest: string;
  private readonly byName = new Map<string, DeclaredTable>();
  private readonly byPrefix: PrefixMap<DeclaredTable>;

  /** Declares the tables to the store. A table that was also in `previous` keeps its statistics. */
  constructor(
    specs: readonly TableSpec[],
    private readonly tiers: Pick<Tiers, 'tables' | 'spillRule'>,
    previous: Catalog | null,
    log: Logger,
    clock: Clock,
  ) {
    tiers.tables.declare(rulesOf(specs));
    for (const spec of specs) {
      const inputs = spec.from.flatMap((name) => this.byName.get(name) ?? []);
      const table = new DeclaredTable(spec, tiers.tables.named(spec.name) as Table, inputs, { log, clock });
      const old = previous?.named(spec.name);
      if (old !== undefined) table.stats = old.stats;
      if (old?.windows && table.windows) table.windows.counts = old.windows.counts;
      table.stored.costMs = spec.costMs ?? table.stored.costMs;
      this.byName.set(spec.name, table);
    }
    this.tables = [...this.byName.values()];
    this.affectsReads = this.tables.some(({ affectsReads }) => affectsReads);
    this.digest = digestOfTables(specs);
    this.byPrefix = new PrefixMap(this.tables.map((table) => [table.spec.prefix, table]));
  }

  /** The table that a key belongs to, by its prefix. */
  of(key: Span): DeclaredTable | undefined {
    return this.byPrefix.find(key);
  }

  named(name: string): DeclaredTable | undefined {
    return this.byName.get(name);
  }

  /** Stops the timers of the tables' circuit breakers. */
  close(): void {
    for (const { source, saver, embedder } of this.tables)
      for (const { breaker } of [source, saver, embedder]) breaker.stop();
  }

  /**
   * Updates each table's estimate of what it costs to get its inputs back into memory, and gives eviction the new cost.
   *
   * The chance that an input is dropped, on disk or in memory is estimated from what has happened to its table's
   * records so far. The table's current decision to spill or drop says little about where existing records are.
   */
  relearn(): void {
    const readMs = this.tiers.spillRule.readCostMs;
    // The expected time to get one record of a table: a dropped one is made again, and one on disk is read.
    const missCostMs = ({ stored, hasFunction, cost, stats }: DeclaredTable): number => {
      const diskShare = stored.keys === 0 ? 0 : Math.max(1 - stored.keysInMemory / stored.keys, 0);
      const calls = stats.computes + stats.loads;
      const droppedShare = hasFunction ? Math.min(stored.activity.writeSkips / Math.max(calls, 1), 1) : 0;
      return droppedShare * (cost.fullMs + COMPUTE_OVERHEAD_MS) + (1 - droppedShare) * diskShare * readMs;
    };
    for (const { inputs, cost, stored, hasFunction } of this.tables) {
      if (!hasFunction) continue;
      const meanMs = inputs.reduce((sum, input) => sum + missCostMs(input), 0) / Math.max(inputs.length, 1);
      cost.inputsMs = meanMs * cost.inputs;
      stored.staleShare = cost.staleShare;
      stored.reuses = cost.reuses;
      if (cost.fullMs > 0) stored.costMs = cost.worthMs;
    }
  }
}

/** Leaves out the options that only tune a server, such as `maxmemory`, which may well differ on a replica. */
function digestOfTables(specs: readonly TableSpec[]): string {
  const definitions = specs.map((spec) => {
    const { vector, windows, semantic, fallback } = spec;
    return JSON.stringify([
      [spec.name, spec.kind, spec.prefix, spec.type, spec.version, spec.sourceDigest, spec.from],
      [spec.ttlMs, spec.maxAgeMs, spec.staleIfErrorMs, spec.negativeTtlMs],
      fallback === undefined ? [] : [fallback?.bytes.latin1()],
      vector && [vector.dimensions, vector.encoding, vector.projectionId],
      windows && [windows.tileMs, windows.columns, windows.windows],
      semantic && [semantic.dim, semantic.threshold],
    ]);
  });
  return createHash('sha256').update(definitions.sort().join()).digest('hex').slice(0, 16);
}
