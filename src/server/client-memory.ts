/*
 * Bounds the buffers of all clients together by `maxmemory-clients`.
 *
 * Redis closes its largest clients as soon as that limit is reached. Here a burst of large requests or replies waits
 * instead, and a client is closed only if it blocks others:
 *
 * - While the limit is exceeded, a client with large buffers is not read from, and read commands with large replies
 *   wait. Small requests go on as usual.
 * - The client that holds the most never waits, so that one client can always finish and free its share. A request or
 *   reply that is larger than the whole limit gets through in the same way.
 * - The largest client may be slow or paused. So the others always share half of the limit, however much it holds.
 * - A client that holds memory and makes no progress for a few seconds is closed, the largest first.
 * - The replies of writes, of transactions and of a proxy's backends cannot be produced again later, so they cannot
 *   wait. If they take the total to four times the limit, clients are closed without the few seconds of grace.
 *
 * A client with `CLIENT NO-EVICT ON` is not counted. It cannot be closed, so others could wait for it for ever.
 */
import type { Logger } from 'pino';
import { type Clock, collectGarbage } from '../base/index.js';
import type { Host } from '../commands/index.js';

const STALLED_MS = 3000;
/** A gap this long between two ticks means that the server was stalled itself, so clients could not make progress. */
const LATE_TICK_MS = 2000;
const HARD_LIMIT_FACTOR = 4;
/** Freeing less than this is not worth the pause of a garbage collection. */
const COLLECT_AT_BYTES = 32 * 1024 * 1024;

/** A client's connection, as this file sees it. */
export interface BufferOwner {
  readonly address: string;
  /** For how long the server has been waiting for the client. */
  idleMs(now: number): number;
  /** Tells the owner that its buffers may grow again. */
  resumeGrowing(): void;
  kill(): void;
}

export class ClientMemory {
  /** Whether the limit is exceeded. */
  private isFull = false;
  private totalBytes = 0;
  private readonly bytesByOwner = new Map<BufferOwner, number>();
  /** Null after a change, until it is next needed. */
  private cachedLargest: BufferOwner | null = null;
  /** The room that each waiting owner asks for. */
  private readonly waiting = new Map<BufferOwner, number>();
  private isWakeScheduled = false;
  /** The bytes held by the clients that were closed since the last garbage collection. */
  private evictedBytes = 0;
  private tickedAt: number;

  constructor(
    private readonly host: Pick<Host, 'config' | 'traffic'>,
    private readonly clock: Clock,
    private readonly log: Logger,
  ) {
    this.tickedAt = clock.monotonicMs();
    host.config.onChange(() => {
      this.noteChange();
    });
  }

  /** Records how many bytes an owner holds now. */
  record(owner: BufferOwner, bytes: number): void {
    this.totalBytes += bytes - (this.bytesByOwner.get(owner) ?? 0);
    if (bytes === 0) this.bytesByOwner.delete(owner);
    else this.bytesByOwner.set(owner, bytes);
    this.noteChange();
  }

  forget(owner: BufferOwner): void {
    this.waiting.delete(owner);
    this.record(owner, 0);
  }

  /** By how many bytes the owner's buffers may grow now. */
  roomFor(owner: BufferOwner): number {
    if (!this.isFull || owner === this.largest) return Infinity;
    const othersBytes = this.totalBytes - this.bytesOf(this.largest);
    return Math.max(this.limitBytes / 2 - othersBytes, 0);
  }

  /** Calls the owner's `resumeGrowing` once it has room for more than `bytes`. */
  wait(owner: BufferOwner, bytes: number): void {
    this.waiting.set(owner, bytes);
  }

  /** Call when a client has been left with unread replies. */
  enforceHardLimit(): void {
    if (!this.isFull) return;
    const { largest } = this;
    const allowedBytes = this.limitBytes * HARD_LIMIT_FACTOR + this.bytesOf(largest);
    const now = this.clock.monotonicMs();
    this.evict(allowedBytes, (owner) => owner !== largest && owner.idleMs(now) > 0);
  }

  /** Call about once a second. */
  tick(now: number): void {
    const isLate = now - this.tickedAt > LATE_TICK_MS;
    this.tickedAt = now;
    // A single client that exceeds the limit blocks no one, so it is left alone.
    const isContended = this.bytesByOwner.size > 1 || this.waiting.size > 0;
    if (isContended && !isLate) this.evict(this.limitBytes, (owner) => owner.idleMs(now) > STALLED_MS);
  }

  private get limitBytes(): number {
    const { 'maxmemory-clients': limit, maxmemory } = this.host.config.values;
    return (typeof limit === 'number' ? limit : (maxmemory * limit.percent) / 100) || Infinity;
  }

  private get largest(): BufferOwner | null {
    if (this.cachedLargest !== null) return this.cachedLargest;
    for (const [owner, bytes] of this.bytesByOwner)
      if (bytes > this.bytesOf(this.cachedLargest)) this.cachedLargest = owner;
    return this.cachedLargest;
  }

  private bytesOf(owner: BufferOwner | null): number {
    return owner === null ? 0 : (this.bytesByOwner.get(owner) ?? 0);
  }

  /** Closes eligible clients, the largest first, until the total is within `allowedBytes`. */
  private evict(allowedBytes: number, isEligible: (owner: BufferOwner) => boolean): void {
    if (this.totalBytes <= allowedBytes) return;
    const candidates = [...this.bytesByOwner]
      .filter(([owner]) => isEligible(owner))
      .sort(([, a], [, b]) => b - a);
    for (const [owner, bytes] of candidates) {
      if (this.totalBytes <= allowedBytes) return;
      this.log.warn({ client: owner.address, bytes }, 'Closed a client to stay within maxmemory-clients');
      this.host.traffic.evictedClients++;
      this.evictedBytes += bytes;
      owner.kill();
      this.forget(owner);
    }
  }

  private noteChange(): void {
    this.isFull = this.totalBytes > this.limitBytes;
    this.cachedLargest = null;
    if (this.isWakeScheduled || (this.waiting.size === 0 && this.evictedBytes < COLLECT_AT_BYTES)) return;
    this.isWakeScheduled = true;
    // Deferred, because another client's command may be running. By the time the timer fires, closed sockets are gone.
    this.clock.after(1, () => {
      this.isWakeScheduled = false;
      this.wake();
    });
  }

  private wake(): void {
    // Only garbage collection frees the closed clients' buffers. Without it, the woken clients would allocate on top.
    if (this.evictedBytes >= COLLECT_AT_BYTES) {
      this.evictedBytes = 0;
      collectGarbage();
    }
    for (const [owner, bytes] of [...this.waiting])
      if (this.roomFor(owner) > bytes && this.waiting.delete(owner)) owner.resumeGrowing();
  }
}
