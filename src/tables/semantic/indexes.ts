/*
 * A semantic table's records carry embeddings, and its index finds those nearest to a query. The indexes live in a
 * worker thread. A "raw" record is one that a client wrote without `COST`. Any other is "recomputable", and may be
 * dropped.
 */
import { type Span, toByteText } from '../../base/index.js';
import { Key, Kind, NO_EXPIRY, type PendingFetch, RAW } from '../../storage/index.js';
import type { Catalog } from '../catalog.js';
import type { Context } from '../context.js';
import type { DeclaredTable } from '../declared-table.js';
import type { TableHooks } from '../hooks.js';
import { messageOf } from '../result.js';
import { embeddedKeys } from './embedded-keys.js';
import { storedFloats, vectorOf } from './embedding.js';
import { isSemantic, type SemanticTable } from './entries.js';
import { IndexThread, type ThreadListener } from './index-thread.js';
import type { Candidate, Report, Search } from './protocol.js';
import { indexError, TableIndex } from './table-index.js';

/** The part of `maxmemory` that all indexes may take. */
export const INDEX_SHARE = 1 / 2;
/** The minimum limit for the indexes. With a small `maxmemory`, records go to disk but must remain searchable. */
const LEAST_INDEX_BYTES = 16 * 1024 * 1024;
const RETRY_MS = 1000;

/**
 * Keeps the semantic tables' indexes in sync with their records. The records are the source of truth. An index is never
 * saved: it is rebuilt from the records at startup, after a full copy, and if the index thread dies.
 */
export class Indexes implements ThreadListener, TableHooks {
  thread: IndexThread | null = null;
  private byTable = new Map<string, TableIndex>();
  /** The indexes whose rebuild has not started yet. After a failure, no rebuild starts before `retriesAt`. */
  private readonly due = new Set<TableIndex>();
  private retriesAt = 0;
  private sentMaxBytes = 0;
  /** Background work that `close` must wait for. */
  private readonly work = new Set<Promise<void>>();

  constructor(private readonly context: Context<'engine' | 'keyspace' | 'clock' | 'log' | 'reportFailure'>) {}

  get bytes(): number {
    let bytes = 0;
    for (const { counts } of this.byTable.values()) bytes += counts.bytes;
    return bytes;
  }

  /** Set while the index thread's queue is full. Writers must wait until it completes. */
  get backlog(): PendingFetch | null {
    return this.thread?.backlog ?? null;
  }

  named(table: string): TableIndex | undefined {
    return this.byTable.get(table);
  }

  /** Keeps each index whose keys and embeddings are unaffected by the reload, and rebuilds or closes the others. */
  declared({ tables }: Pick<Catalog, 'tables'>): void {
    const previous = this.byTable;
    this.byTable = new Map();
    for (const table of tables.filter(isSemantic)) {
      const signature = signatureOf(table, tables);
      const old = previous.get(table.spec.name);
      const index =
        old?.signature === signature ? Object.assign(old, { table }) : new TableIndex(table, signature);
      this.byTable.set(index.name, index);
      if (index === old) this.sendTableLimit(index);
      else this.scheduleRebuild(index);
    }
    for (const index of previous.values()) {
      if (this.named(index.name) === index) continue;
      this.due.delete(index);
      index.failWaiters('was replaced by a reload');
      this.thread?.send({ type: 'close', table: index.name });
    }
    if (this.byTable.size === 0 && this.thread !== null) {
      this.track(this.thread.close());
      this.thread = null;
    }
    this.tick();
  }

  /** Sends a resident key's current embedding, or its removal, to its table's index, if the table has one. */
  changed(key: Key, isRemoved = false): void {
    const index = this.thread === null ? undefined : this.indexOf(key);
    if (index === undefined) return;
    const { keyspace } = this.context;
    const { name: table, semantic } = index.table.spec;
    const name = key.latin1();
    const floats = isRemoved ? null : storedFloats(keyspace, key, semantic);
    if (floats === null) {
      this.thread?.send({ type: 'remove', table, name });
      return;
    }
    const header = keyspace.header(key);
    const expiresAt = header.expiresAt === NO_EXPIRY ? Infinity : header.expiresAt;
    const entry = { name, vector: vectorOf(floats), isRaw: header.costMs === RAW, expiresAt };
    this.thread?.send({ type: 'put', table, ...entry });
  }

  invalidated({ spec: { name: table } }: DeclaredTable): void {
    if (this.byTable.has(table)) this.thread?.send({ type: 'invalidate', table });
  }

  flushed(): void {
    for (const index of this.byTable.values()) this.open(index);
  }

  copied(): void {
    for (const index of this.byTable.values()) this.scheduleRebuild(index);
    this.tick();
  }

  /** Sees every change that was made before the call. */
  async search(table: SemanticTable, search: Search): Promise<readonly Candidate[]> {
    const { name, semantic } = table.spec;
    const index = this.named(name);
    // A rebuild stands still while a script holds the store, so the script would only keep all clients waiting.
    await index?.ready(this.context.clock, { mayWait: !this.context.engine.isHeld });
    while (this.backlog !== null) await this.thread?.room();
    // A reload during the waits may have changed the embeddings' length, or their `space` (the table's version).
    const { dim, space } = index?.table.spec.semantic ?? {};
    if (this.named(name) !== index || dim !== semantic.dim || space !== semantic.space)
      throw indexError(name, 'was replaced by a reload');
    const found = index?.rebuild === null ? await this.thread?.search(name, search) : null;
    if (!found) throw indexError(name, 'was lost, and is being rebuilt');
    return found;
  }

  tick(): void {
    if (this.sentMaxBytes !== this.maxBytes()) this.thread?.sendTotalLimit();
    this.sentMaxBytes = this.maxBytes();
    const { keyspace, clock } = this.context;
    if (this.due.size === 0 || keyspace.isLoading || clock.monotonicMs() < this.retriesAt) return;
    const indexes = [...this.due];
    this.due.clear();
    this.track(this.rebuild(indexes));
  }

  async close(): Promise<void> {
    this.declared({ tables: [] });
    await Promise.all(this.work);
  }

  maxBytes(): number {
    return Math.max(this.context.engine.tiers.settings.maxmemory * INDEX_SHARE, LEAST_INDEX_BYTES);
  }

  reported({ counts, evicted }: Report): void {
    for (const [table, count] of counts) Object.assign(this.named(table) ?? {}, { counts: count });
    if (evicted.length === 0) return;
    for (const { table } of evicted) {
      const index = this.named(table);
      if (index !== undefined) index.evictions++;
    }
    // No search can find the evicted entries again. Drop the recomputable ones, or they would fill the disk.
    const keys = evicted.map(({ name }) => this.context.keyspace.locate(Key.named(name)));
    const dropping = this.context.engine.visit(keys, 'headers', (key) => {
      this.dropIfRecomputable(key);
    });
    this.track(dropping.catch(this.context.reportFailure));
  }

  failed(cause: string): void {
    this.thread = null;
    this.retry([...this.byTable.values()], cause);
  }

  /**
   * Fills these indexes from one scan of the keyspace. An index that a reload or a failure takes over meanwhile gets
   * another `rebuild` token, and is skipped from then on.
   */
  private async rebuild(indexes: readonly TableIndex[]): Promise<void> {
    const { engine, keyspace, clock } = this.context;
    const rebuild = Symbol();
    const isInThisRebuild = (index?: TableIndex): index is TableIndex =>
      index?.rebuild === rebuild && this.named(index.name) === index;
    for (const index of indexes) index.empty(rebuild);
    try {
      const thread = (this.thread ??= new IndexThread(this, clock));
      for (const index of indexes) this.open(index);
      for await (const keys of embeddedKeys(this.context, (key) => isInThisRebuild(this.indexOf(key)))) {
        await thread.room();
        if (!indexes.some(isInThisRebuild)) return;
        await engine.visit(keys, 'values', (key) => {
          const index = this.indexOf(key);
          if (!isInThisRebuild(index) || keyspace.peek(key) === Kind.Absent) return;
          // An answer that was stored under another `version` of the table is stale.
          if (storedFloats(keyspace, key, index.table.spec.semantic) === null) this.dropIfRecomputable(key);
          else this.changed(key);
        });
      }
      for (const index of indexes.filter(isInThisRebuild)) index.complete();
    } catch (error) {
      // A full copy has cut the scan short, and `copied` will start another.
      if (!keyspace.isLoading) this.retry(indexes.filter(isInThisRebuild), messageOf(error));
    }
  }

  private indexOf(key: Span): TableIndex | undefined {
    return this.named(this.context.keyspace.tables.declaredFor(key)?.name ?? '');
  }

  private retry(indexes: readonly TableIndex[], cause: string): void {
    if (indexes.length > 0) this.context.log.error({ cause }, 'A semantic index failed, and will be rebuilt');
    this.retriesAt = this.context.clock.monotonicMs() + RETRY_MS;
    for (const index of indexes) {
      this.scheduleRebuild(index);
      index.failWaiters(`failed, and will be rebuilt: ${toByteText(cause)}`);
    }
  }

  private scheduleRebuild(index: TableIndex): void {
    index.empty(Symbol());
    this.due.add(index);
  }

  private open(index: TableIndex): void {
    this.thread?.send({ type: 'open', table: index.name, dim: index.table.spec.semantic.dim });
    this.sendTableLimit(index);
  }

  private sendTableLimit({ name, table }: TableIndex): void {
    this.thread?.send({ type: 'limit', table: name, maxBytes: table.spec.maxmemoryBytes });
  }

  private dropIfRecomputable(key: Key): void {
    const { keyspace } = this.context;
    if (keyspace.peek(key) !== Kind.Absent && keyspace.header(key).costMs !== RAW) keyspace.drop(key);
  }

  private track(work: Promise<void>): void {
    this.work.add(work);
    void work.then(() => this.work.delete(work));
  }
}

/**
 * An index is rebuilt when this signature changes. It includes other tables' prefixes because a table with a longer
 * prefix takes keys away from this one.
 */
function signatureOf(table: SemanticTable, tables: readonly DeclaredTable[]): string {
  const { prefix, semantic } = table.spec;
  const within = tables.map(({ spec }) => spec.prefix).filter((other) => other.startsWith(prefix));
  return JSON.stringify([semantic.space, semantic.dim, within.sort()]);
}
