/*
 * A key is "located" once `Keyspace.locate` has found its hash and its record, and "resident" if using it needs no disk
 * read. A "claim" fetches the records that a command needs, and runs the command again when they have arrived. While a
 * request waits, the claim "looks ahead": it only fetches for the pipeline's later requests.
 */
import { ReplyError } from '../base/index.js';
import { type Claim, type Key, Kind, NO_RECORD } from '../storage/index.js';
import type { Context } from './context.js';
import type { DeclaredTable } from './declared-table.js';
import type { Inputs } from './derivation/inputs.js';
import type { Resolver } from './derivation/resolver.js';
import { type ReadContext, takeWork } from './read-context.js';
import type { ResultCache } from './result-cache/result-cache.js';
import { STORED, WAITING } from './result.js';

/** Puts each key's current value in the keyspace, where a command's handler reads it like any other record. */
export class Reads {
  constructor(
    private readonly context: Context<'engine' | 'keyspace' | 'catalog' | 'totals'>,
    private readonly resultCache: Pick<ResultCache, 'storeTemporarily' | 'stampOf'>,
    private readonly inputs: Pick<Inputs, 'findPlain'>,
    private readonly resolver: Pick<Resolver, 'find'>,
  ) {}

  /**
   * Makes a located, resident key hold its current value, until `ResultCache.removeTemporaryValues`. Returns false if
   * the reader must wait first. `table` is the key's declared table, if any. Throws a `ReplyError` if the value is
   * unavailable.
   */
  require(readContext: ReadContext, key: Key, table: DeclaredTable | undefined): boolean {
    const found = table?.hasFunction
      ? this.resolver.find(readContext, key, table)
      : this.inputs.findPlain(readContext, key);
    if (found === WAITING) return false;
    if (readContext.claim.isLookingAhead) return true;
    if (found instanceof ReplyError) throw found;
    if (found !== STORED) this.resultCache.storeTemporarily(this.context.keyspace.locate(key), found.value);
    return true;
  }

  /** Call for each key of a declared table that a command is about to read. Eviction and prefetch learn from it. */
  noteRead(claim: Claim, key: Key, table: DeclaredTable): void {
    const { engine, keyspace, totals } = this.context;
    const { evictor, pins } = engine.tiers.memory;
    // Promote the upstream tables in the eviction order. Once a millisecond is often enough.
    if (table.promotedAt !== keyspace.now)
      for (const { stored } of table.upstream) evictor.promoteTable(stored.id);
    table.promotedAt = keyspace.now;
    const isStored = key.record !== NO_RECORD;
    // Whether this read had to wait for a `compute` or a `load`.
    const calledFunction =
      table.hasFunction && !claim.isEmpty && takeWork(claim, `${table.source.name} ${key.latin1()}`);
    if (calledFunction) evictor.noteMiss();
    if (calledFunction && keyspace.peek(key) !== Kind.Absent) totals.functionReads++;
    const isFromDisk = isStored && pins.find(key.record)?.fromDisk === true;
    table.prefetcher?.noteRead(key.hash, calledFunction || isFromDisk);
    if (calledFunction || !isStored || !table.hasFunction) return;
    const isStale = false;
    table.cost.noteRead(isStale);
    // A result that came from disk was computed before, so this is a repeated miss of memory.
    if (isFromDisk && table.isDerived) table.cost.noteMiss(isFromDisk);
    table.stats.savedMs += table.cost.fullMs;
  }

  /** When a resident key's result goes out of date. The record may expire later, so that it can be served stale. */
  validUntil(key: Key): number {
    const table = key.database === 0 ? this.context.catalog.of(key) : undefined;
    if (!table?.isOrigin && !table?.graceMs) return Infinity;
    return this.resultCache.stampOf(key)?.validUntil ?? Infinity;
  }
}
