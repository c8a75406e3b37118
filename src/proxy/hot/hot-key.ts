import type { Platform, Span } from '../../base/index.js';
import type { Backend } from '../backend/backend.js';
import { fallBackTo } from '../backend/replies.js';
import { readShortestLifetime } from '../field-lifetimes.js';
import { COPY_PREFIX } from '../own-keys.js';
import { fieldsOf, isPortable, readContent, readOutline } from '../transfer.js';
import { removeCopies, writeCopy } from './copy-registry.js';

const MAX_COPY_BYTES = 1024 * 1024;
/** A copy stays on its backend this long after the proxy stops choosing it, for reads that are still in flight. */
const GRACE_MS = 1000;
/** Without this pause, a key that is written often would be copied again after every write. */
const PAUSE_AFTER_WRITE_MS = 20;
const PAUSE_AFTER_FAILURE_MS = 1000;

/**
 * A snapshot of a hot key, stored on other backends. Each snapshot has a unique name and never changes. So a late
 * write, a backend that comes back or another proxy cannot replace it with an older value.
 */
export interface Copy {
  readonly name: string;
  readonly backends: readonly Backend[];
  /** When the owner was read, and when the key or one of its fields expires. Both are on the monotonic clock. */
  readonly askedAt: number;
  readonly expiresAt: number;
}

/**
 * A key that takes a large share of the reads. To spread the reads, it is copied from its owner (the backend that the
 * ring assigns it to) to the next backends along the ring.
 */
export class HotKey {
  /** Null while only the owner may be read. */
  copy: Copy | null = null;
  /** The copy that is now on the backends, even if it may no longer be read. */
  private stored: Copy | null = null;
  private isCopying = false;
  private isDropped = false;
  /** Counted so that `renew` can tell whether the key was written while it was being copied. */
  private invalidations = 0;
  private pausedUntil = 0;

  constructor(
    readonly key: Span,
    private readonly platform: Pick<Platform, 'clock' | 'random'>,
  ) {}

  /**
   * Picks the least loaded of the owner and the backends with a copy, and returns null for the owner. Round-robin would
   * not correct the uneven load that the backends have from their own keys.
   */
  choose(owner: Backend, now: number, maxStalenessMs: number): Backend | null {
    const { copy } = this;
    if (copy === null || now >= Math.min(copy.askedAt + maxStalenessMs, copy.expiresAt)) return null;
    let chosen = owner;
    for (const backend of copy.backends)
      if (backend.isUp && (!chosen.isUp || backend.load < chosen.load)) chosen = backend;
    return chosen === owner ? null : chosen;
  }

  /**
   * A copy is renewed halfway through `max-staleness`, or once one of its fields has expired. Only a read that reaches
   * the backends triggers the renewal.
   */
  needsCopying(now: number, maxStalenessMs: number): boolean {
    if (this.isCopying || now < this.pausedUntil) return false;
    const { copy } = this;
    return copy === null || now >= Math.min(copy.askedAt + maxStalenessMs / 2, copy.expiresAt);
  }

  /** Makes a new copy on the next backends along the ring. Call only while no write to the key is in progress. */
  async renew(owner: Backend, successors: readonly Backend[], maxStalenessMs: number): Promise<void> {
    const { invalidations } = this;
    this.isCopying = true;
    const copy = await this.makeCopy(owner, successors, maxStalenessMs).catch(fallBackTo(null));
    this.isCopying = false;
    if (copy === null) {
      this.pausedUntil = this.platform.clock.monotonicMs() + PAUSE_AFTER_FAILURE_MS;
      return;
    }
    this.replaceStored(copy);
    if (this.isDropped) this.drop();
    else this.copy = invalidations === this.invalidations ? copy : null;
  }

  /** Stops reads from the current copy, and from any copy that is being made. */
  invalidate(): void {
    this.copy = null;
    this.invalidations++;
    this.pausedUntil = this.platform.clock.monotonicMs() + PAUSE_AFTER_WRITE_MS;
  }

  /** Removes the copies for good, once the key is no longer hot. */
  drop(): void {
    this.isDropped = true;
    this.copy = null;
    this.replaceStored(null);
  }

  private async makeCopy(
    owner: Backend,
    successors: readonly Backend[],
    maxStalenessMs: number,
  ): Promise<Copy | null> {
    const askedAt = this.platform.clock.monotonicMs();
    // If the owner is a replica, its value is already as old as its replication lag.
    const currentAt = Math.min(askedAt, owner.currentAt);
    const outline = await readOutline(owner.link(2), this.key);
    if (outline.bytes > MAX_COPY_BYTES || !isPortable(outline.type)) return null;
    const content = await readContent(owner.link(2), this.key, outline);
    if (content === null) return null;
    // The copy is not used after its first field expires. So it needs no field lifetimes, and any backend can store it.
    const fields = owner.expiresFields ? fieldsOf(content) : [];
    const fieldsTtlMs = await readShortestLifetime(owner.link(2), this.key, fields);
    const ttlMs = Math.min(content.ttlMs < 0 ? Infinity : content.ttlMs, fieldsTtlMs);

    const name = COPY_PREFIX + this.platform.random.bytes(12).toString('hex');
    const lifetimeMs = maxStalenessMs + GRACE_MS;
    const writes = successors.map((backend) => writeCopy(backend, name, content, lifetimeMs));
    const isAccepted = await Promise.all(writes.map((write) => write.catch(fallBackTo(false))));
    const backends = successors.filter((_, index) => isAccepted[index]);
    return { name, backends, askedAt: currentAt, expiresAt: askedAt + ttlMs };
  }

  /** Removes the previous copy from the backends. A failure is harmless, because the copy expires anyway. */
  private replaceStored(copy: Copy | null): void {
    const { name, backends } = this.stored ?? { name: '', backends: [] };
    for (const backend of backends) removeCopies(backend, [name]).catch(fallBackTo(null));
    this.stored = copy;
  }
}
