import type { Logger } from 'pino';
import type { Config, Platform } from '../base/index.js';
import type { Backups, Recorder, Store } from '../storage/index.js';
import type { Features } from '../tables/index.js';
import type { Users } from './access/users.js';
import type { BlockedClients } from './blocking/blocked-clients.js';
import type { CommandTable } from './command-table.js';
import type { MigrationLinks } from './dump/migration-links.js';
import type { HotSet } from './hot-set/hot-set.js';
import type { ReadRates } from './hot-set/read-rates.js';
import type { TrafficStatistics } from './introspection/traffic-statistics.js';
import type { Broker } from './messaging/broker.js';
import type { KeyspaceEvents } from './messaging/keyspace-events.js';
import type { Monitors } from './messaging/monitors.js';
import type { Pushes } from './messaging/pushes.js';
import type { Replication } from './replication/replication.js';
import type { Role } from './role.js';
import type { Scripts } from './scripting/scripts.js';
import type { ClientPause } from './session/client-pause.js';
import type { Session } from './session/session.js';
import type { Shadow } from './shadow/shadow.js';
import type { CommandTimes } from './timing/command-times.js';
import type { MicrosecondClock } from './timing/microsecond-clock.js';
import type { Tracking } from './tracking/tracking.js';

/**
 * The running server, as commands see it: the components that they manage or report on. Code takes only the components
 * that it uses, as a `Pick` of this type, in a parameter named `host`.
 */
export interface Host {
  readonly config: Config;
  readonly log: Logger;
  /** In a proxy, this store holds the near cache: the proxy's copies of its backends' records. */
  readonly store: Store;
  /** What differs between a server that stores keys and a proxy. */
  readonly role: Role;
  readonly commands: CommandTable;
  /** The clock, randomness, files and network, which tests replace. */
  readonly platform: Platform;
  readonly microseconds: MicrosecondClock;
  /** The declared tables: key prefixes whose values the user's functions compute or load. */
  readonly features: Features;
  /** Records a trace of key accesses. */
  readonly recorder: Recorder;
  readonly readRates: ReadRates;
  /** The keys in memory, ranked by use. A warm start reloads them after a restart. */
  readonly hotSet: HotSet;
  readonly warmStart: WarmStartProgress;
  /** Mirrors commands to a second server, to fill its memory. */
  readonly shadow: Shadow;
  /**
   * Whether the server should get traffic: it is listening, its warm start is over or timed out, it is not a
   * replica that awaits its copy, and it is not stopping.
   */
  readonly isReady: boolean;
  readonly backups: Backups;
  readonly replication: Replication;
  readonly migrationLinks: MigrationLinks;
  readonly sessions: ReadonlySet<Session>;
  /** The setting `maxclients`, or fewer if the limit on open files does not allow that many. */
  readonly effectiveMaxclients: number;
  readonly users: Users;
  readonly traffic: TrafficStatistics;
  readonly commandTimes: CommandTimes;
  readonly pause: ClientPause;
  /** The clients that wait for keys of this server. */
  readonly blockedClients: BlockedClients;
  readonly tracking: Tracking;
  /** Sends clients the messages that are not replies. */
  readonly pushes: Pushes;
  /** Pub/sub. */
  readonly broker: Broker;
  readonly events: KeyspaceEvents;
  readonly monitors: Monitors;
  readonly scripts: Scripts;
  readonly version: string;
  readonly runId: string;
  /** The id under which `cluster-emulation` shows this server, or '' if that is off. It survives restarts. */
  readonly nodeId: string;
  /** In milliseconds since 1970. */
  readonly startedAt: number;
  /** Stops serving. Resolves once the store is closed; the connection that asked stays open until then. */
  shutDown(options: ShutdownOptions, requester: Session): Promise<void>;
  /** Rejects if the tables module has an error. The running tables then stay in use. */
  reloadTables(): Promise<void>;
}

export interface ShutdownOptions {
  readonly checkpoint: boolean;
  /** Whether to stop without waiting for the replicas to catch up. */
  readonly isUrgent?: boolean;
}

/** What `INFO` reports of saving the hot set and of restoring it after a start. */
export interface WarmStartProgress {
  readonly status: string;
  readonly foundRecords: number;
  readonly restoredRecords: number;
  readonly savedRecords: number;
  readonly savedAt: number;
}
