import { type Reply, type Settings, Span } from '../../base/index.js';
import type { Key } from '../../storage/index.js';
import type { Backend } from '../backend/backend.js';
import type { PoolContext } from '../backend/context.js';
import { fallBackTo } from '../backend/replies.js';
import type { PendingWrites } from '../pending-writes.js';
import type { Topology } from '../topology.js';
import { pruneCopies } from './copy-registry.js';
import { HotKey } from './hot-key.js';
import { Sketch } from './sketch.js';

/** The counts of reads are halved this often. */
const HALF_LIFE_MS = 1000;
/** A key with a smaller share of all reads cannot overload one backend, however high its read rate is. */
const MIN_SHARE = 0.01;
const MAX_HOT_KEYS = 128;
/** A key stops being hot below this fraction of the count that makes it hot, so that a borderline key does not flap. */
const COOL_FRACTION = 0.5;
const PRUNE_INTERVAL_MS = 60_000;

export interface HotKeyReport {
  readonly key: Span;
  readonly readsPerSecond: number;
  readonly copies: readonly Backend[];
}

/** A copy of a hot key to read instead of the original: its backend, and its key name there. */
export interface CopyChoice {
  readonly backend: Backend;
  readonly name: string;
}

/** Detects hot keys, and spreads their reads over copies on the next backends along the ring. */
export class HotKeys {
  copyReads = 0;
  private readonly settings: Readonly<Settings>;
  /** Approximate counts of recent reads, by key hash. */
  private readonly sketch: Sketch;
  private readonly byHash = new Map<number, HotKey>();
  private halvedAt: number;
  private prunedAt = -Infinity;

  constructor(
    private readonly context: Pick<PoolContext, 'settings' | 'clock' | 'random'>,
    private readonly topology: Topology,
    private readonly writes: PendingWrites,
  ) {
    this.settings = context.settings;
    this.sketch = new Sketch(context.random);
    this.halvedAt = context.clock.monotonicMs();
  }

  get size(): number {
    return this.byHash.size;
  }

  /** Counts a read. `key.hash` must be set. */
  count(key: Key): void {
    const count = this.sketch.add(key.hash);
    if (count < this.settings['hot-key-threshold'] || count < this.hotCount) return;
    if (this.byHash.size < MAX_HOT_KEYS && !this.byHash.has(key.hash))
      this.byHash.set(key.hash, new HotKey(Span.of(Buffer.from(key.subarray())), this.context));
  }

  /** The copy to read, or null if there is none or the owner is the better choice. `key.hash` must be set. */
  choose(key: Key, owner: Backend): CopyChoice | null {
    const hot = this.byHash.size === 0 ? undefined : this.byHash.get(key.hash);
    if (!hot?.key.equals(key) || this.writes.has(key.hash)) return null;
    const { 'max-staleness': maxStalenessMs, 'hot-key-replicas': replicas } = this.settings;
    if (replicas === 0 || maxStalenessMs === 0 || this.topology.redirects) return null;

    const now = this.context.clock.monotonicMs();
    if (hot.needsCopying(now, maxStalenessMs))
      void hot.renew(owner, this.topology.successorsOf(key, replicas), maxStalenessMs);
    const backend = hot.choose(owner, now, maxStalenessMs);
    if (backend === null || hot.copy === null) return null;
    this.copyReads++;
    return { backend, name: hot.copy.name };
  }

  /** Call before a write to the key. Its copies are not read again. */
  invalidate(hash: number): void {
    if (this.byHash.size > 0) this.byHash.get(hash)?.invalidate();
  }

  invalidateAll(): void {
    for (const hot of this.byHash.values()) hot.invalidate();
  }

  /** Hottest first. */
  report(): HotKeyReport[] {
    const now = this.context.clock.monotonicMs();
    // At a steady rate, the count holds one half-life's worth of reads, plus the reads since the last halving.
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
      if (this.sketch.count(hash) >= this.hotCount * COOL_FRACTION) continue;
      hot.drop();
      this.byHash.delete(hash);
    }
    this.sketch.halve();

    if (now - this.prunedAt < PRUNE_INTERVAL_MS || this.report().every(({ copies }) => copies.length === 0))
      return;
    this.prunedAt = now;
    for (const backend of this.topology.backends) pruneCopies(backend).catch(fallBackTo(null));
  }

  /** The count in the sketch at which a key becomes hot. */
  private get hotCount(): number {
    return Math.max(this.settings['hot-key-threshold'], this.sketch.total * MIN_SHARE);
  }
}

/**
 * Whether a reply from a copy proves that the copy still exists. A copy that was lost to a restart or an eviction
 * answers like an absent key, and the owner must then be asked.
 */
export function provesPresence(reply: Reply): boolean {
  if (reply.isError || reply.isNil) return false;
  if (reply.isCollection)
    return reply.items().some((item) => (item.isInteger ? item.number() > 0 : !item.isNil));
  return reply.isInteger ? reply.number() > 0 : reply.content().length > 0;
}
