import type { Backups } from '../backup/backups.js';
import type { Config } from '../config/config.js';
import type { Features } from '../features/features.js';
import type { Pool } from '../pool/pool.js';
import type { Store } from '../store/store.js';
import type { Recorder } from '../store/tracing/recorder.js';
import type { HotSet } from '../hot-set/hot-set.js';
import type { ReadRates } from '../hot-set/read-rates.js';
import type { Users } from './access/users.js';
import type { WarmStart } from '../hot-set/warm-start.js';
import type { ClientPause } from './client-pause.js';
import type { Session } from './session.js';
import type { Shadow } from './shadow/shadow.js';
import type { CommandTimes } from './timing/command-times.js';
import type { Tracking } from './tracking/tracking.js';

const MAX_ERROR_CODES = 128;

export type ErrorStage = 'rejected' | 'failed';

/** What `INFO` counts of clients and their commands. */
export class TrafficStatistics {
  connections = 0;
  rejectedConnections = 0;
  commands = 0;
  inputBytes = 0;
  outputBytes = 0;
  commandsPerSecond = 0;
  readonly errorsByCode = new Map<string, number>();
  /** By a command's full name: calls that its checks refused, and calls that passed them and got an error. */
  readonly errorsByCommand = new Map<string, Record<ErrorStage, number>>();

  countError(message: string): void {
    const code = message.split(' ', 1)[0];
    const count = this.errorsByCode.get(code);
    if (count !== undefined || this.errorsByCode.size < MAX_ERROR_CODES)
      this.errorsByCode.set(code, (count ?? 0) + 1);
  }

  countCommandError(commandName: string, stage: ErrorStage): void {
    const counts = this.errorsByCommand.get(commandName) ?? { rejected: 0, failed: 0 };
    counts[stage]++;
    this.errorsByCommand.set(commandName, counts);
  }

  reset(): void {
    Object.assign(this, new TrafficStatistics());
  }
}

/** The server, as far as commands need it. */
export interface Host {
  readonly config: Config;
  /** In a proxy, the near cache. */
  readonly store: Store;
  /** Null unless this server is a proxy. */
  readonly pool: Pool | null;
  readonly features: Features;
  readonly recorder: Recorder;
  readonly readRates: ReadRates;
  readonly hotSet: HotSet;
  readonly warmStart: WarmStart;
  readonly shadow: Shadow;
  /** Whether it should be given traffic: it listens, is warm or has run out of time for that, and is not stopping. */
  readonly isReady: boolean;
  readonly backups: Backups;
  readonly sessions: ReadonlySet<Session>;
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
  /** Throws what is wrong with the tables module, and the running one then stays. */
  reloadTables(): Promise<void>;
  /** Reports a fault of the server's own. */
  reportBug(error: unknown, commandName: string): void;
}
