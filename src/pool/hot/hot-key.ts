import { randomBytes } from 'node:crypto';
import { performance } from 'node:perf_hooks';
import type { Span } from '../../bytes/span.js';
import type { Backend } from '../backend/backend.js';
import { readShortestLifetime } from '../field-lifetimes.js';
import { COPY_PREFIX } from '../own-keys.js';
import { fieldsOf, isPortable, readContent, readOutline } from '../transfer.js';
import { removeCopies, writeCopy } from './copy-registry.js';

const MAX_COPY_BYTES = 1024 * 1024;
/** A copy stays this much longer than it may be chosen, for reads that are on their way. */
const GRACE_MS = 1000;
/** A key that is being written would otherwise be copied after every write. */
const PAUSE_AFTER_WRITE_MS = 20;
const PAUSE_AFTER_FAILURE_MS = 1000;

/**
 * One state of a key, on other backends. It has a name of its own and never changes, so no late write, returning
 * backend or other proxy can put an older value in its place.
 */
export interface Copy {
  readonly name: string;
  readonly backends: readonly Backend[];
  /** When the owner was asked for it, on the monotonic clock, and when the key or one of its fields expires. */
  readonly askedAt: number;
  readonly expiresAt: number;
}

/** A key that takes a large share of the reads, and its copies. */
export class HotKey {
  /** Null while only the owner may be read. */
  copy: Copy | null = null;
  /** What is on the backends, usable or not. */
  private written: Copy | null = null;
  private isCopying = false;
  private isDropped = false;
  private writes = 0;
  private pausedUntil = 0;

  constructor(readonly key: Span) {}

  /** The least loaded of the owner, which is null, and the copies. Taking turns would leave the owners' own skew. */
  choose(owner: Backend, now: number, maxStalenessMs: number): Backend | null {
    const { copy } = this;
    if (copy === null || now >= Math.min(copy.askedAt + maxStalenessMs, copy.expiresAt)) return null;
    let chosen = owner;
    for (const backend of copy.backends)
      if (backend.isUp && (!chosen.isUp || backend.load < chosen.load)) chosen = backend;
    return chosen === owner ? null : chosen;
  }

  /** Copies are renewed halfway through their time, and only for as long as the key is read from the backends. */
  needsCopying(now: number, maxStalenessMs: number): boolean {
    if (this.isCopying || now < this.pausedUntil) return false;
    return this.copy === null || now - this.copy.askedAt > maxStalenessMs / 2;
  }

  /** No write to the key may be under way. */
  async renew(owner: Backend, successors: readonly Backend[], maxStalenessMs: number): Promise<void> {
    const { writes } = this;
    this.isCopying = true;
    const copy = await this.makeCopy(owner, successors, maxStalenessMs).catch(() => null);
    this.isCopying = false;
    if (copy === null) {
      this.pausedUntil = performance.now() + PAUSE_AFTER_FAILURE_MS;
      return;
    }
    this.replace(copy);
    if (this.isDropped) this.drop();
    else this.copy = writes === this.writes ? copy : null;
  }

  /** Stops the use of the copies, and of any that are being made. */
  invalidate(): void {
    this.copy = null;
    this.writes++;
    this.pausedUntil = performance.now() + PAUSE_AFTER_WRITE_MS;
  }

  drop(): void {
    this.isDropped = true;
    this.copy = null;
    this.replace(null);
  }

  private async makeCopy(
    owner: Backend,
    successors: readonly Backend[],
    maxStalenessMs: number,
  ): Promise<Copy | null> {
    const askedAt = performance.now();
    // What a replica gives is already as old as its lag.
    const currentAt = Math.min(askedAt, owner.currentAt);
    const outline = await readOutline(owner.link(2), this.key);
    if (outline.bytes > MAX_COPY_BYTES || !isPortable(outline.type)) return null;
    const content = await readContent(owner.link(2), this.key, outline);
    if (content === null) return null;
    // The copy ends with its first field, so it needs no lifetimes of its own, and any backend can take it.
    const fields = owner.expiresFields ? fieldsOf(content) : [];
    const fieldsTtlMs = await readShortestLifetime(owner.link(2), this.key, fields);
    const ttlMs = Math.min(content.ttlMs < 0 ? Infinity : content.ttlMs, fieldsTtlMs);

    const name = COPY_PREFIX + randomBytes(12).toString('hex');
    const taken = await Promise.all(
      successors.map((backend) =>
        writeCopy(backend, name, content, maxStalenessMs + GRACE_MS).catch(() => false),
      ),
    );
    const backends = successors.filter((_, index) => taken[index]);
    return { name, backends, askedAt: currentAt, expiresAt: askedAt + ttlMs };
  }

  /** A copy that cannot be removed expires. */
  private replace(copy: Copy | null): void {
    const { name, backends } = this.written ?? { name: '', backends: [] };
    for (const backend of backends) removeCopies(backend, [name]).catch(() => undefined);
    this.written = copy;
  }
}
