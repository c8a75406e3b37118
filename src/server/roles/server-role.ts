import type { Broker, ExclusiveRunner, Executor, Host, Role } from '../../commands/index.js';
import type { Claim, Key } from '../../storage/index.js';
import type { LocationFactory } from '../../tables/index.js';
import type { PoolReport } from '../admin/dashboard/report.js';
import type { Family } from '../admin/metrics/family.js';

/** Measures a proxy's backends for the dashboard. */
export interface PoolMonitor {
  tick(seconds: number): void;
  /** Null if there is no pool. */
  report(): PoolReport | null;
}

/** Where a warm start fetches the records that were in memory before the restart: the disk, or a proxy's backends. */
export interface HotRecordSource {
  /** Whether the source also has values that tables' functions made. If not, those must be made again. */
  readonly hasResults: boolean;
  /** Resolves when another batch may be fetched. Rejects if none can be. */
  ready(): Promise<void>;
  /** Starts to fetch the record of a key that has already been hashed. `claim` keeps the record in memory. */
  require(claim: Claim, key: Key): void;
}

/** Everything that a process does differently when it stores its keys itself and when it is a proxy. */
export interface ServerRole extends Role {
  /** The addresses of the backends, if any. */
  readonly backendNames: readonly string[];
  /** How many reads the backends have answered. A fetched read also counts as a hit in memory. */
  readonly poolReads: { readonly fetchedReads: number; readonly forwardedReads: number };
  /** Where tables' functions read their inputs: in the local store, or on the backends. */
  readonly dataLocation: LocationFactory;
  readonly hotRecords: HotRecordSource;
  /** Makes the object that runs commands: on the local store, or by forwarding them. */
  createExecutor(host: Host, exclusive: ExclusiveRunner): Executor;
  /** In a proxy, makes the backends feed the broker's subscribers. */
  connectBroker(broker: Broker): void;
  /** The error with which a write that adds data would be refused now, or null. */
  writeRefusal(): string | null;
  /** The Prometheus metrics about the backends, if any. */
  poolMetrics(): Family[];
  monitorPool(): PoolMonitor;
  close(): void;
}
