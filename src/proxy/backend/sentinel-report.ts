import type { Address } from '../../base/index.js';

/** A replica, as a Sentinel sees it. */
export interface ReportedReplica {
  readonly address: Address;
  readonly isDown: boolean;
  /** Whether it is up, and its link to the primary is too. */
  readonly isInSync: boolean;
  /** Whether a failover could choose it: it is up, it acts as a replica, and its priority is not 0. */
  readonly isPromotable: boolean;
}

/** What the Sentinels last said of one shard. It is kept while they are unreachable. */
export interface SentinelReport {
  /** When a majority of the Sentinels was last asked and named the present primary, on the monotonic clock. */
  readonly askedAt: number;
  /** Whether the Sentinels agree that the primary is down. */
  readonly isDown: boolean;
  readonly replicas: readonly ReportedReplica[];
}

export const EMPTY_REPORT: SentinelReport = { askedAt: -Infinity, isDown: false, replicas: [] };
