/*
 * Gets Sentinel to replace a primary that has come back without writes that its replicas have.
 *
 * Such a primary restarted too quickly for Sentinel to notice, after a power cut, or from a backup or an empty folder. Its
 * replicas refuse to copy it, and tell it so each second. It then answers Sentinel's `PING` with an error, so Sentinel
 * takes it for down and promotes a replica. Once the replicas follow the new primary, their reports stop and `PING` works
 * again, which Sentinel needs before it makes this server a replica.
 *
 * From the first such error on, the primary refuses writes, because the failover would lose them. Without a Sentinel there
 * is no such error, and it goes on serving.
 */
import type { Logger } from 'pino';
import { type Clock, ReplyError, Signal } from '../../base/index.js';

/** Later than this after its start, a primary would lose more writes in a failover than the replica would bring back. */
const WINDOW_MS = 60_000;
/** How long one report from a replica holds. */
const REPORT_MS = 3000;

export const HAS_LOST_WRITES =
  'READONLY this primary has lost writes that a replica has, and waits for Sentinel to replace it';

export class StepDown {
  hasBegun = false;
  /** Fires when `hasBegun` has changed. */
  readonly changed = new Signal();
  private windowEndsAt = -Infinity;
  private reportEndsAt = -Infinity;

  constructor(
    private readonly clock: Clock,
    private readonly log: Logger,
  ) {}

  /** Call when the server starts as a primary. */
  allow(): void {
    this.windowEndsAt = this.clock.monotonicMs() + WINDOW_MS;
  }

  /** A replica has writes that this server has lost, and could take over. */
  noteReplicaAhead(): void {
    const now = this.clock.monotonicMs();
    if (this.hasBegun || now < this.windowEndsAt) this.reportEndsAt = now + REPORT_MS;
  }

  /** Call for each `PING` of a Sentinel. Throws the reply while this server should be replaced. */
  checkSentinelsPing(): void {
    if (this.clock.monotonicMs() >= this.reportEndsAt) return;
    if (!this.hasBegun) {
      this.log.error('A replica has writes that this primary has lost. Waiting for Sentinel to fail over');
      this.hasBegun = true;
      this.changed.fire();
    }
    throw new ReplyError(HAS_LOST_WRITES);
  }

  /** Call when the server has become a replica. */
  end(): void {
    this.windowEndsAt = -Infinity;
    this.withdraw();
  }

  /** Call when a replica has dropped its own data for this server's. Another replica's report may begin it anew. */
  withdraw(): void {
    this.reportEndsAt = -Infinity;
    this.hasBegun = false;
    this.changed.fire();
  }
}
