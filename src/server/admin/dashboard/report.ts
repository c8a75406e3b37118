/* The JSON that `/dashboard.json` returns. The page is compiled against this file, so the file must import nothing. */

/** Where a read was answered from. `function` is a table's `compute` or `load`, and `none` is a miss. */
export type Tier = 'memory' | 'disk' | 'function' | 'pool' | 'none';

/** About one second of the server's work. */
export interface Sample {
  /** Counts up from 1 in each run of the server. */
  readonly id: number;
  /** When the sample ended, in milliseconds since the epoch. */
  readonly at: number;
  readonly seconds: number;
  readonly commands: number;
  readonly reads: Readonly<Record<Tier, number>>;
  /** A histogram of commands: one count for each of `latencyBoundsMs`, and a last one for slower commands. */
  readonly latencies: readonly number[];
  readonly usedBytes: number;
  /** `usedBytes` plus the holes between records. */
  readonly allocatedBytes: number;
  readonly rssBytes: number;
}

/** The estimated memory hit ratio at one value of `maxmemory`. */
export interface Size {
  /** The size as a multiple of the current `maxmemory`. */
  readonly factor: number;
  readonly bytes: number;
  readonly hitRatio: number;
}

/** One table: the keys that share a prefix. A table is "declared" if the user's tables module defines it. */
export interface TableReport {
  readonly name: string;
  /**
   * Where the values come from:
   *
   * - `raw`: clients write them, and eviction never loses them.
   * - `recomputable`: clients write them, and have given at least one a `COST`, the milliseconds to make it again.
   *   Eviction may drop such a value, and the client must then make it again.
   * - `copies`: a proxy caches them from its backends.
   * - Anything else is the kind of a declared table, such as `derived` or `window`.
   */
  readonly kind: string;
  /** Indexes into `Report.tables`, where a table comes after its inputs. */
  readonly inputs: readonly number[];
  readonly keys: number;
  readonly keysInMemory: number;
  readonly memoryBytes: number;
  /** The time to compute or load one record again. Null for raw records, and until a function has run. */
  readonly costMs: number | null;
  /** What happens to evicted records. `mixed` means that some cost more to remake than the disk does, and some less. */
  readonly decision: 'spill' | 'recompute' | 'mixed';
}

export interface HotKeyReport {
  readonly key: string;
  readonly readsPerSecond: number;
  /** How many backends other than the owner have a copy. */
  readonly copies: number;
}

export interface BackendReport {
  readonly address: string;
  readonly program: string;
  /** Why the backend is down, or null if it is up. */
  readonly problem: string | null;
  /** The fraction of the ring, or of the cluster's slots, that the backend owns. */
  readonly share: number;
  readonly requestsPerSecond: number;
  /** The recent mean round-trip time, or null if there were no round trips. */
  readonly latencyMs: number | null;
}

export interface PoolReport {
  readonly kind: 'ring' | 'cluster';
  readonly isChanging: boolean;
  readonly backends: readonly BackendReport[];
  /** The owner at evenly spaced points of the ring or the slots: an index into `backends`, or -1 for none. */
  readonly owners: readonly number[];
}

/** `copying` is during a full copy, and `up` means that the replica follows its primary's writes. */
export type LinkState = 'up' | 'copying' | 'down';

/** A replica's link to its primary. */
export interface PrimaryReport {
  readonly address: string;
  readonly state: LinkState;
  /** Why the last attempt to link ended. Empty while the link is up. */
  readonly failure: string;
  /** How much of the current full copy has arrived. */
  readonly copiedBytes: number;
  /** The writes that the replica lacks, of those that the primary's last heartbeat announced. Null unless the link is up. */
  readonly lagBytes: number | null;
  /** The time since the primary was last heard. Null if it never was. */
  readonly silenceMs: number | null;
}

/** One of this server's replicas. The lags are null unless the link is up. */
export interface ReplicaReport {
  readonly address: string;
  readonly state: Exclude<LinkState, 'down'>;
  /** The writes that the replica has not confirmed, and the age of the oldest of them. */
  readonly lagBytes: number | null;
  readonly lagMs: number | null;
  readonly silenceMs: number;
}

export interface ReplicationReport {
  /** Null unless the server is a replica. */
  readonly primary: PrimaryReport | null;
  readonly replicas: readonly ReplicaReport[];
  /** The journal that is kept for replicas to catch up from. */
  readonly backlogBytes: number;
}

export interface Report {
  readonly runId: string;
  readonly version: string;
  readonly port: number;
  readonly uptimeSeconds: number;
  readonly clients: number;
  readonly eviction: string;
  /** Why writes are refused, or null. */
  readonly refusal: string | null;
  readonly keys: number;
  readonly keysInMemory: number;
  readonly maxmemoryBytes: number;
  readonly diskBytes: number;
  /** The time to write a record to disk and read it back. */
  readonly diskCostMs: number;
  readonly latencyBoundsMs: readonly number[];
  /** The samples whose id is above the request's `after` parameter, oldest first. */
  readonly samples: readonly Sample[];
  /** Empty until there have been enough reads for an estimate. */
  readonly sizes: readonly Size[];
  /** At most `MAX_SHOWN_TABLES` (see tables.ts): the declared tables first, then the others with the most keys. */
  readonly tables: readonly TableReport[];
  /** The number of tables in use, including those that did not fit in `tables`. */
  readonly tableCount: number;
  readonly hotKeys: readonly HotKeyReport[];
  /** Null unless the server is a proxy. */
  readonly pool: PoolReport | null;
  readonly replication: ReplicationReport;
}
