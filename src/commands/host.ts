import type { Backups } from '../storage/backup/backups.js';
import type { Config } from '../base/config/config.js';
import type { Features } from '../tables/features.js';
import type { HotSet } from './hot-set/hot-set.js';
import type { ReadRates } from './hot-set/read-rates.js';
import type { Pool } from '../proxy/pool.js';
import type { Store } from '../storage/store.js';
import type { Recorder } from '../storage/tracing/recorder.js';
import type { Users } from './access/users.js';
import type { ClientPause } from './client-pause.js';
import type { Session } from './session.js';
import type { Shadow } from './shadow/shadow.js';
import type { CommandTimes } from './timing/command-times.js';
import type { Tracking } from './tracking/tracking.js';
import type { TrafficStatistics } from './traffic-statistics.js';

/** The parts of the server that commands use. */
export interface Host {
  readonly config: Config;
  /** In a proxy, this store holds the near cache. */
  readonly store: Store;
  /** Null unless this server is a proxy. */
  readonly pool: Pool | null;
  readonly features: Features;
  readonly recorder: Recorder;
  readonly readRates: ReadRates;
  readonly hotSet: HotSet;
  readonly warmStart: WarmStartProgress;
  readonly shadow: Shadow;
  /**
   * Whether the server should get traffic: it is listening, its warm start is over or timed out, and it is not
   * stopping.
   */
  readonly isReady: boolean;
  readonly backups: Backups;
  readonly sessions: ReadonlySet<Session>;
  /** How many clients the operating system's limit on open files allows. */
  readonly clientsWithinFileLimit: number;
  /** The lower of `clientsWithinFileLimit` and `maxclients`. */
  readonly effectiveMaxclients: number;
  readonly users: Users;
  readonly traffic: TrafficStatistics;
  readonly commandTimes: CommandTimes;
  readonly pause: ClientPause;
  readonly tracking: Tracking;
  readonly version: string;
  readonly runId: string;
  readonly startedAt: number;
  /** Stops serving. Resolves once the store is closed; the connection that asked stays open until then. */
  shutDown(options: { checkpoint: boolean }, requester: Session): Promise<void>;
  /** Rejects if the tables module has an error. The running tables then stay in use. */
  reloadTables(): Promise<void>;
  /** Reports an internal error of the server. */
  reportBug(error: unknown, commandName: string): void;
}

/** What `INFO` reports of saving the hot set and of restoring it after a start. */
export interface WarmStartProgress {
  readonly status: string;
  readonly foundRecords: number;
  readonly restoredRecords: number;
  readonly savedRecords: number;
  readonly savedAt: number;
}
