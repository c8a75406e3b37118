import type { Clock, Files, Settings } from '../base/index.js';
import type { Databases } from './databases.js';
import type { DiskTier } from './disk/disk-tier.js';
import type { IdleTimes } from './idle/idle-times.js';
import type { Journal } from './journal/journal.js';
import type { LatencyMonitor } from './latency-monitor.js';
import type { MemoryTier } from './memory/memory-tier.js';
import type { SpillRule } from './spill-rule.js';
import type { Statistics } from './statistics.js';
import type { Tables } from './tables.js';

/** The store's stateful components, bundled for the classes that move records between them. */
export interface Tiers {
  readonly settings: Readonly<Settings>;
  readonly memory: MemoryTier;
  readonly disk: DiskTier;
  readonly journal: Journal;
  readonly databases: Databases;
  readonly tables: Tables;
  readonly spillRule: SpillRule;
  readonly statistics: Statistics;
  readonly latency: LatencyMonitor;
  readonly idleTimes: IdleTimes;
  readonly clock: Clock;
  readonly files: Files;
  /** Aborted when the store closes. Until then, a failed disk write is retried. */
  readonly closing: AbortSignal;
}
