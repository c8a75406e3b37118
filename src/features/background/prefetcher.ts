import type { Engine } from '../../store/engine.js';
import { CLIENT_KEYS, Key } from '../../store/key.js';
import type { Table } from '../../store/tables.js';
import type { Catalog } from '../catalog.js';
import type { DeclaredTable } from '../declared-table.js';

/** A table is in a burst from this many misses, each of which counts for a fifth less with every tick. */
const BURST_MISSES = 8;
const MISS_DECAY = 0.8;
const KEYS_PER_STEP = 1024;
/** One round looks at no more of the keyspace than this many steps. */
const STEPS_PER_ROUND = 64;
const GUESSES_AT_ONCE = 64;
/** It may make this many guesses on trust, and each that is then read earns it more. */
const GRANT = 1024;
const REWARD = 4;
/** A look at a ready record costs this part of a guess, or misses that it cannot cure would keep it walking. */
const IDLE_LOOK_COST = 1 / 16;
const MAX_OPEN_GUESSES = 65_536;
const WELL_USED_SHARE = 0.25;
const FIRST_PAUSE_MS = 1000;
const MAX_PAUSE_MS = 300_000;
/** The part of `maxmemory` that a table and its inputs may fill by prefetching. */
const MEMORY_SHARE = 0.5;

/**
 * When a table's reads start to miss, readies its other records. Their entities are found by walking the keys of the
 * table itself, or for a derived table those of its first raw input.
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

  /** `ready` brings a key's current record into memory, says whether that took any work, and never rejects. */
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
    this.table.production.prefetchHits++;
  }

  tick(now: number): void {
    const isBursting = this.misses >= BURST_MISSES;
    this.misses *= MISS_DECAY;
    if (!isBursting || this.isRunning) return;
    if (this.allowance <= 0 && now >= this.nextGrantAt) this.grant(now);
    if (this.room === 0) return;
    this.isRunning = true;
    // It fails only with the disk, which is reported where it is written to.
    void this.round()
      .catch(() => undefined)
      .finally(() => (this.isRunning = false));
  }

  /** How many guesses it may start now, by its allowance and by the memory that their records would take. */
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
    this.table.production.prefetched++;
  }
}

/** How many more records, one of each table and of its mean size, fit in this much memory. */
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
