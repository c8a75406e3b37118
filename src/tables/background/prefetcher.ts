/*
 * Prefetch. When reads of a table start to miss in a burst, the table's other records are likely to be read soon, so
 * they are brought into memory in advance. Each prefetched record is called a guess.
 *
 * Guesses can be wrong, so they are paid for from a budget. The budget starts at `INITIAL_BUDGET` guesses, and each
 * guess that a client then reads adds `REWARD`. An empty budget is refilled only after a pause, which grows while few
 * guesses are read.
 */
import { CLIENT_KEYS, Key, type Table } from '../../storage/index.js';
import type { Context } from '../context.js';
import type { DeclaredTable } from '../declared-table.js';
import type { TableHooks } from '../hooks.js';

/** A burst is at least this many recent misses. The count of misses decays by a fifth on every tick. */
const BURST_MISSES = 8;
const MISS_DECAY = 0.8;
const KEYS_PER_STEP = 1024;
/** The most steps through the keyspace in one round. */
const STEPS_PER_ROUND = 64;
const GUESSES_AT_ONCE = 64;
const INITIAL_BUDGET = 1024;
const REWARD = 4;
/**
 * The budget charged for a record that was already in memory and current. If this were free, misses that prefetch
 * cannot prevent would keep it scanning forever.
 */
const ALREADY_RESIDENT_COST = 1 / 16;
const MAX_UNREAD_GUESSES = 65_536;
/** If clients read less than this share of the guesses, the pause before the next refill grows. */
const WELL_USED_SHARE = 0.25;
const FIRST_PAUSE_MS = 1000;
const MAX_PAUSE_MS = 300_000;
/** The part of `maxmemory` that a table and its inputs may fill by prefetching. */
const MEMORY_SHARE = 0.5;

type PrefetchContext = Context<'engine' | 'catalog' | 'clock' | 'reportFailure'>;
/** Brings a key's current record into memory, returns whether that took any work, and never rejects. */
type Fetch = (name: string) => Promise<boolean>;

/** Gives a `Prefetcher` to each table that has the `prefetch` option, and runs them. */
export function prefetchHooks(context: PrefetchContext, fetch: Fetch): TableHooks {
  return {
    declared({ tables }): void {
      for (const table of tables)
        if (table.spec.prefetch) table.prefetcher = new Prefetcher(context, table, fetch);
    },
    tick(): void {
      for (const { prefetcher } of context.catalog.tables) prefetcher?.tick(context.clock.epochMs());
    },
  };
}

/**
 * Prefetches one table. It finds entities by scanning the table's own keys. For a derived table with no `keys`
 * function, it scans the first input table instead, recursively.
 */
class Prefetcher {
  /** The key hashes of the guesses that no client has read yet. */
  private readonly guesses = new Set<number>();
  private misses = 0;
  private budget = 0;
  /** Since the last refill: how many guesses were made, and how many a client read. */
  private guessed = 0;
  private used = 0;
  private pauseMs = FIRST_PAUSE_MS;
  private nextRefillAt = 0;
  /** The key hash at which the scan continues. */
  private position = CLIENT_KEYS.from;
  private isRunning = false;

  constructor(
    private readonly context: PrefetchContext,
    private readonly table: DeclaredTable,
    private readonly fetch: Fetch,
  ) {}

  noteRead(hash: number, isMiss: boolean): void {
    if (isMiss) this.misses++;
    if (!this.guesses.delete(hash) || isMiss) return;
    this.used++;
    // Without the guess this read would have missed, so the burst is still going on.
    this.misses++;
    this.budget = Math.min(this.budget + REWARD, MAX_UNREAD_GUESSES);
    this.table.stats.prefetchHits++;
  }

  tick(now: number): void {
    const isBursting = this.misses >= BURST_MISSES;
    this.misses *= MISS_DECAY;
    if (!isBursting || this.isRunning) return;
    if (this.budget <= 0 && now >= this.nextRefillAt) this.refill(now);
    if (this.room === 0) return;
    this.isRunning = true;
    void this.round()
      .catch(this.context.reportFailure)
      .finally(() => (this.isRunning = false));
  }

  /** How many guesses may start now, limited by the budget and by the memory that their records would take. */
  private get room(): number {
    const { table } = this;
    const tables = [table, ...table.upstream].map(({ stored }) => stored);
    const limitBytes = this.context.engine.tiers.settings.maxmemory * MEMORY_SHARE;
    const fitInShare = countFitting(tables, limitBytes);
    const fitInTable = countFitting([table.stored], table.spec.maxmemoryBytes);
    return Math.max(Math.min(fitInShare, fitInTable, Math.ceil(this.budget), GUESSES_AT_ONCE), 0);
  }

  private refill(now: number): void {
    const wasWellUsed = this.used >= this.guessed * WELL_USED_SHARE;
    this.pauseMs = wasWellUsed ? FIRST_PAUSE_MS : Math.min(this.pauseMs * 4, MAX_PAUSE_MS);
    this.nextRefillAt = now + this.pauseMs;
    this.budget = INITIAL_BUDGET;
    this.guessed = this.used = 0;
  }

  /** Continues the scan, and prefetches the entities that it finds for as long as there is `room`. */
  private async round(): Promise<void> {
    const { table } = this;
    const { engine, catalog } = this.context;
    const listed = listedTableOf(table);
    for (let step = 0; step < STEPS_PER_ROUND && this.room > 0; step++) {
      const range = engine.keyspace.narrow(engine.keyspace.rangeOf(0, this.position), KEYS_PER_STEP);
      const keys = await engine.list(range, { key: (key) => catalog.of(key) === listed });
      const names = keys.map((key) => table.spec.prefix + key.latin1().slice(listed.spec.prefix.length));
      while (names.length > 0 && this.room > 0)
        await Promise.all(names.splice(0, this.room).map((name) => this.guess(name)));
      if (names.length > 0) return;
      this.position = range.to % CLIENT_KEYS.to;
      if (this.position === CLIENT_KEYS.from) return;
    }
  }

  private async guess(name: string): Promise<void> {
    if (!(await this.fetch(name))) {
      this.budget -= ALREADY_RESIDENT_COST;
      return;
    }
    if (this.guesses.size >= MAX_UNREAD_GUESSES) this.guesses.clear();
    this.guesses.add(this.context.engine.keyspace.locate(Key.named(name)).hash);
    this.budget--;
    this.guessed++;
    this.table.stats.prefetched++;
  }
}

/** How many more entities fit within `limitBytes`, if each adds one average-sized record to every table. */
function countFitting(tables: readonly Table[], limitBytes: number): number {
  let freeBytes = limitBytes;
  let eachBytes = 1;
  for (const { memoryBytes, keysInMemory } of tables) {
    freeBytes -= memoryBytes;
    eachBytes += memoryBytes / Math.max(keysInMemory, 1);
  }
  return Math.floor(freeBytes / eachBytes);
}

/** The table whose keys are scanned to find this table's entities. */
function listedTableOf(table: DeclaredTable): DeclaredTable {
  return table.spec.keys === null && table.inputs.length > 0 ? listedTableOf(table.inputs[0]) : table;
}
