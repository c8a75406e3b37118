/* What `/dashboard.json` answers. The page is compiled against this file, so it imports nothing. */

/** Where a read was answered from. `function` is a table's `compute` or `load`, and `none` is a miss. */
export type Tier = 'memory' | 'disk' | 'function' | 'pool' | 'none';

/** About one second of the server's work. */
export interface Sample {
  /** Counts up from 1 in each run of the server. */
  readonly id: number;
  /** When it ended, in milliseconds since the epoch. */
  readonly at: number;
  readonly seconds: number;
  readonly commands: number;
  readonly reads: Readonly<Record<Tier, number>>;
  /** Commands by the first of `latencyBoundsMs` that they were within, and then those that were within none. */
  readonly latencies: readonly number[];
  readonly usedBytes: number;
  /** With the holes between the records. */
  readonly allocatedBytes: number;
  readonly rssBytes: number;
}

export interface Size {
  /** Of the present `maxmemory`. */
  readonly factor: number;
  readonly bytes: number;
  readonly hitRatio: number;
}

export interface TableReport {
  readonly name: string;
  readonly kind: 'raw' | 'recomputable' | 'copies' | 'derived' | 'origin' | 'window' | 'semantic';
  /** Places in the list of tables. A table comes after its inputs. */
  readonly inputs: readonly number[];
  readonly keys: number;
  readonly keysInMemory: number;
  readonly memoryBytes: number;
  /** Of getting one record again. Null for raw records, and until a function has run. */
  readonly costMs: number | null;
  /** What becomes of a record that leaves memory. It is `mixed` where their costs lie on both sides of the disk's. */
  readonly decision: 'spill' | 'recompute' | 'mixed';
}

export interface HotKeyReport {
  readonly key: string;
  readonly readsPerSecond: number;
  /** How many backends have a copy, beside the owner. */
  readonly copies: number;
}

export interface BackendReport {
  readonly address: string;
  readonly program: string;
  /** Why it is down, or null. */
  readonly problem: string | null;
  /** Of the ring or of the slots. */
  readonly share: number;
  readonly requestsPerSecond: number;
  /** The mean round trip of late, or null if there was none. */
  readonly latencyMs: number | null;
}

export interface PoolReport {
  readonly kind: 'ring' | 'cluster';
  readonly isChanging: boolean;
  readonly backends: readonly BackendReport[];
  /** The owner at evenly spaced points of the ring or of the slots: a place in `backends`, or -1 for none. */
  readonly owners: readonly number[];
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
  readonly diskCostMs: number;
  readonly latencyBoundsMs: readonly number[];
  /** Those after the id that the request gives as `after`, oldest first. */
  readonly samples: readonly Sample[];
  /** Empty until there have been reads enough. */
  readonly sizes: readonly Size[];
  readonly tables: readonly TableReport[];
  /** With those that are not listed. */
  readonly tableCount: number;
  readonly hotKeys: readonly HotKeyReport[];
  /** Null unless the server is a proxy. */
  readonly pool: PoolReport | null;
}
