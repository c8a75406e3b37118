/*
 * Prefetch. When reads of a table start to miss in a burst, the table's other records are likely to be read soon, so
 * they are brought into memory in advance. Each prefetched record is called a guess.
 *
 * Guesses can be wrong, so they are paid for from a budget, `allowance`. The budget starts at `GRANT` guesses, and each
 * guess that a client then reads adds `REWARD`. An empty budget is refilled only after a pause, which grows while few
 * guesses are read.
 */
import type { Engine } from '../../storage/engine.js';
import { CLIENT_KEYS, Key } from '../../storage/key.js';
import type { Table } from '../../storage/tables.js';
import type { Catalog } from '../catalog.js';
import type { DeclaredTable } from '../declared-table.js';

/** A burst is at least this many recent misses. The count of misses decays by a fifth on every tick. */
const BURST_MISSES = 8;
const MISS_DECAY = 0.8;
const KEYS_PER_STEP = 1024;
/** The most steps through the keyspace in one round. */
const STEPS_PER_ROUND = 64;
const GUESSES_AT_ONCE = 64;
/** The initial budget of guesses. Each guess that a client then reads adds `REWARD` to the budget. */
const GRANT = 1024;
const REWARD = 4;
/**
 * The budget charged for a record that was already in memory and current. If this were free, misses that prefetch
 * cannot prevent would keep it scanning forever.
 */
const IDLE_LOOK_COST = 1 / 16;
const MAX_OPEN_GUESSES = 65_536;
const WELL_USED_SHARE = 0.25;
const FIRST_PAUSE_MS = 1000;
const MAX_PAUSE_MS = 300_000;
/** The part of `maxmemory` that a table and its inputs may fill by prefetching. */
const MEMORY_SHARE = 0.5;

/**
 * Prefetches one table. It finds entities by scanning the table's own keys. For a derived table with no `keys`
 * function, it scans the first input table instead, recursively.
 */
export class Prefetcher {
  private readonly guesses = new Set<number>();
  private misses = 0;
  private allowance = 0;
  private guessed = 0;
  private used = 0;
  private pauseMs = FIRST_PAUSE_MS;
  private nextGrantAt = 0;
  private position = CLIENT_KEYS.from;
  private isRunning = false;

  /** `ready` brings a key's current record into memory, returns whether that took any work, and never rejects. */
  constructor(
    private readonly table: DeclaredTable,
    private readonly engine: Engine,
    private readonly catalog: Catalog,
    private readonly ready: (name: string) => Promise<boolean>,
  ) {}

  noteRead(hash: number, isMiss: boolean): void {
    if (isMiss) this.misses++;
    if (!this.guesses.delete(hash) || isMiss) return;
    this.used++;
    this.misses++;
    this.allowance = Math.min(this.allowance + REWARD, MAX_OPEN_GUESSES);
    this.table.stats.prefetchHits++;
  }

  tick(now: number): void {
    const isBursting = this.misses >= BURST_MISSES;
    this.misses *= MISS_DECAY;
    if (!isBursting || this.isRunning) return;
    if (this.allowance <= 0 && now >= this.nextGrantAt) this.grant(now);
    if (this.room === 0) return;
    this.isRunning = true;
    // A round fails only if the disk does, and the code that writes to the disk reports that.
    void this.round()
      .catch(() => undefined)
      .finally(() => (this.isRunning = false));
  }

  /** How many guesses may start now, limited by the budget and by the memory that their records would take. */
  private get room(): number {
    const { table, engine } = this;
    const tables = [table, ...table.upstream].map(({ stored }) => stored);
    const limitBytes = engine.tiers.settings.maxmemory * MEMORY_SHARE;
    const fits = Math.min(
      countFitting(tables, limitBytes),
      countFitting([table.stored], table.spec.maxmemoryBytes),
    );
    return Math.max(Math.min(fits, Math.ceil(this.allowance), GUESSES_AT_ONCE), 0);
  }

  private grant(now: number): void {
    const wasWellUsed = this.used >= this.guessed * WELL_USED_SHARE;
    this.pauseMs = wasWellUsed ? FIRST_PAUSE_MS : Math.min(this.pauseMs * 4, MAX_PAUSE_MS);
    this.nextGrantAt = now + this.pauseMs;
    this.allowance = GRANT;
    this.guessed = this.used = 0;
  }

  private async round(): Promise<void> {
    const { engine, table, catalog } = this;
    const listed = listedTableOf(table);
    for (let step = 0; step < STEPS_PER_ROUND && this.room > 0; step++) {
      const range = engine.keyspace.narrow({ from: this.position, to: CLIENT_KEYS.to }, KEYS_PER_STEP);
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
    if (!(await this.ready(name))) {
      this.allowance -= IDLE_LOOK_COST;
      return;
    }
    if (this.guesses.size >= MAX_OPEN_GUESSES) this.guesses.clear();
    this.guesses.add(this.engine.keyspace.locate(Key.named(name)).hash);
    this.allowance--;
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

function listedTableOf(table: DeclaredTable): DeclaredTable {
  return table.spec.keys === null && table.inputs.length > 0 ? listedTableOf(table.inputs[0]) : table;
}
