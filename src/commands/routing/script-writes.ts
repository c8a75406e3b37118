import type { Span } from '../../base/index.js';
import type { Backend, Pool } from '../../proxy/index.js';
import type { PendingReplies } from '../session/pending-replies.js';

/**
 * The backends on which one client's scripts may recently have written.
 *
 * A script can write any key of its backend, and the proxy drops only the copies of the keys that it declares. Other
 * copies may stay in use for `max-staleness`. To read its own writes, the client does without those copies meanwhile.
 */
export class ScriptWrites {
  /** When each backend's last script was answered, on the monotonic clock. `Infinity` until it is. */
  private readonly answeredAt = new Map<Backend, number>();
  /** The backends that have run a script since the last `catchUp`. */
  private readonly unconfirmed = new Set<Backend>();
  private isAwaitingReplies = false;

  constructor(
    private readonly pendingReplies: PendingReplies,
    private readonly pool: Pool,
  ) {}

  /** Call when a script that may write is sent. `key` is one of its declared keys. */
  add(key: Span): void {
    for (const backend of this.pool.topology.ownersOf(key)) {
      this.answeredAt.set(backend, Infinity);
      this.unconfirmed.add(backend);
    }
    if (!this.isAwaitingReplies) this.awaitReplies();
  }

  /** Whether a copy of the key may lack a write of the client's scripts. */
  mayHaveChanged(key: Span): boolean {
    const { answeredAt, pool } = this;
    const owner = pool.topology.settledOwnerOf(key);
    return owner === null || answeredAt.has(owner);
  }

  /**
   * For a read that cannot do without copies, as when a table's function reads its inputs. Call once the scripts are
   * answered. Returns null if the near cache already reflects them, or else a promise that resolves when it does.
   */
  catchUp(): Promise<unknown> | null {
    this.prune();
    const backends = [...this.unconfirmed].filter((backend) => this.answeredAt.has(backend));
    this.unconfirmed.clear();
    const { nearCache } = this.pool;
    return backends.length === 0 ? null : Promise.all(backends.map((backend) => nearCache.catchUp(backend)));
  }

  /** Forgets the scripts that are older than any copy in use. Returns whether any are left. */
  prune(): boolean {
    const { clock, settings } = this.pool.context;
    const oldest = clock.monotonicMs() - settings['max-staleness'];
    for (const [backend, at] of this.answeredAt) if (at < oldest) this.answeredAt.delete(backend);
    return this.answeredAt.size > 0;
  }

  private awaitReplies(): void {
    this.isAwaitingReplies = true;
    this.pendingReplies.filled.once(() => {
      // An earlier listener may have resumed the connection, which may have sent another script.
      if (this.pendingReplies.isAwaited) {
        this.awaitReplies();
        return;
      }
      this.isAwaitingReplies = false;
      const now = this.pool.context.clock.monotonicMs();
      for (const [backend, at] of this.answeredAt) this.answeredAt.set(backend, Math.min(at, now));
    });
  }
}
