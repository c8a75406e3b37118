import { performance } from 'node:perf_hooks';
import { Span } from '../../bytes/span.js';
import type { Settings } from '../../config/settings.js';
import type { Reply } from '../../resp/reply.js';
import type { Key } from '../../store/key.js';
import type { Backend } from '../backend/backend.js';
import type { PendingWrites } from '../pending-writes.js';
import type { Topology } from '../topology.js';
import { pruneCopies } from './copy-registry.js';
import { HotKey } from './hot-key.js';
import { Sketch } from './sketch.js';

const HALF_LIFE_MS = 1000;
/** A key with less of the reads melts nothing, however many it has. */
const MIN_SHARE = 0.01;
const MAX_HOT_KEYS = 128;
/** A hot key cools at this part of the count that made it hot, so that one at the edge does not come and go. */
const COOLING = 0.5;
const PRUNE_INTERVAL_MS = 60_000;

export interface HotKeyReport {
  readonly key: Span;
  readonly readsPerSecond: number;
  readonly copies: readonly Backend[];
}

/** Where to read a hot key in place of its owner. */
export interface CopyChoice {
  readonly backend: Backend;
  readonly name: string;
}

/** Finds the keys that take most of the reads, and spreads those reads along the ring. */
export class HotKeys {
  copyReads = 0;
  private readonly sketch = new Sketch();
  private readonly byHash = new Map<number, HotKey>();
  private halvedAt = performance.now();
  private prunedAt = -Infinity;

  constructor(
    private readonly settings: Readonly<Settings>,
    private readonly topology: Topology,
    private readonly writes: PendingWrites,
  ) {}

  get size(): number {
    return this.byHash.size;
  }

  /** Counts a read of a hashed key. */
  count(key: Key): void {
    const count = this.sketch.add(key.hash);
    if (count < this.settings['hot-key-threshold'] || count < this.hotCount) return;
    if (this.byHash.size < MAX_HOT_KEYS && !this.byHash.has(key.hash))
      this.byHash.set(key.hash, new HotKey(Span.of(Buffer.from(key.subarray()))));
  }

  /** A copy to read a hashed key from, or null if there is none or the owner is the better choice. */
  choose(key: Key, owner: Backend): CopyChoice | null {
    const hot = this.byHash.size === 0 ? undefined : this.byHash.get(key.hash);
    if (!hot?.key.equals(key) || this.writes.has(key.hash)) return null;
    const { 'max-staleness': maxStalenessMs, 'hot-key-replicas': replicas } = this.settings;
    if (replicas === 0 || maxStalenessMs === 0 || this.topology.redirects) return null;

    const now = performance.now();
    if (hot.needsCopying(now, maxStalenessMs))
      void hot.renew(owner, this.topology.successorsOf(key, replicas), maxStalenessMs);
    const backend = hot.choose(owner, now, maxStalenessMs);
    if (backend === null || hot.copy === null) return null;
    this.copyReads++;
    return { backend, name: hot.copy.name };
  }

  invalidate(hash: number): void {
    if (this.byHash.size > 0) this.byHash.get(hash)?.invalidate();
  }

  invalidateAll(): void {
    for (const hot of this.byHash.values()) hot.invalidate();
  }

  /** Hottest first. */
  report(): HotKeyReport[] {
    const now = performance.now();
    // A steady rate has left one half-life's worth in the count, beside what came since it was last halved.
    const seconds = (HALF_LIFE_MS + now - this.halvedAt) / 1000;
    return [...this.byHash]
      .map(([hash, { key, copy }]) => ({
        key,
        readsPerSecond: Math.round(this.sketch.count(hash) / seconds),
        copies: copy !== null && now - copy.askedAt < this.settings['max-staleness'] ? copy.backends : [],
      }))
      .sort((a, b) => b.readsPerSecond - a.readsPerSecond);
  }

  tick(now: number): void {
    if (now - this.halvedAt < HALF_LIFE_MS) return;
    this.halvedAt = now;
    for (const [hash, hot] of this.byHash) {
      if (this.sketch.count(hash) >= this.hotCount * COOLING) continue;
      hot.drop();
      this.byHash.delete(hash);
    }
    this.sketch.halve();

    if (now - this.prunedAt < PRUNE_INTERVAL_MS || this.report().every(({ copies }) => copies.length === 0))
      return;
    this.prunedAt = now;
    for (const backend of this.topology.backends) pruneCopies(backend).catch(() => undefined);
  }

  private get hotCount(): number {
    return Math.max(this.settings['hot-key-threshold'], this.sketch.total * MIN_SHARE);
  }
}

/**
 * Whether a copy's reply proves that the copy is there. One that has gone, with a restart or an eviction, answers
 * as an absent key does, and the owner must then be asked.
 */
export function provesPresence(reply: Reply): boolean {
  if (reply.isError || reply.isNil) return false;
  if (reply.isCollection)
    return reply.items().some((item) => (item.isInteger ? item.number() > 0 : !item.isNil));
  return reply.isInteger ? reply.number() > 0 : reply.content().length > 0;
}
