import { LATENCY_BOUNDS_MS } from '../../../base/index.js';
import { hottestKeys } from '../../../commands/index.js';
import type { PoolMonitor } from '../../roles/server-role.js';
import type { AdminHost } from '../admin-host.js';
import { type Answer, text } from '../answer.js';
import { replicationStatus } from '../replication-status.js';
import { History } from './history.js';
import { nameOf } from './name.js';
import type { Report } from './report.js';
import { Sizing } from './sizing.js';
import { reportTables } from './tables.js';
import { totalsOf } from './totals.js';

const SAMPLE_MS = 1000;
const MAX_HOT_KEYS = 10;

type State = Omit<Report, 'samples'>;

/** Collects the data for the dashboard. It samples from startup, whether or not a page is open. */
export class Dashboard {
  private readonly history: History;
  private readonly sizing: Sizing;
  private readonly pool: PoolMonitor;
  private sampledAt: number;
  /** Cached until the next sample, however many pages ask for it. */
  private state: State | null = null;

  constructor(
    private readonly host: AdminHost,
    closing: AbortSignal,
  ) {
    this.history = new History(totalsOf(host));
    this.sizing = new Sizing(host.store.engine, !host.role.ownsKeys);
    this.pool = host.role.monitorPool();
    this.sampledAt = host.platform.clock.monotonicMs();
    const timer = host.platform.clock.every(SAMPLE_MS, this.sample.bind(this)).unref();
    closing.addEventListener('abort', () => {
      timer.cancel();
    });
  }

  answer(query: URLSearchParams): Answer {
    const after = query.get('after') ?? '0';
    if (!/^\d{1,15}$/.test(after)) return text(400, "'after' must be the id of a sample.");
    const report: Report = {
      ...(this.state ??= this.describe()),
      samples: this.history.after(Number(after)),
    };
    return { status: 200, type: 'application/json', body: JSON.stringify(report) };
  }

  private sample(): void {
    const now = this.host.platform.clock.monotonicMs();
    const seconds = Math.round(now - this.sampledAt) / 1000;
    this.sampledAt = now;
    this.sizing.add(this.history.add(totalsOf(this.host), seconds));
    this.pool.tick(seconds);
    this.state = null;
  }

  private describe(): State {
    const { host } = this;
    const { tiers } = host.store.engine;
    const { databases } = tiers;
    return {
      runId: host.runId,
      version: host.version,
      port: host.config.values.port,
      uptimeSeconds: Math.floor((host.platform.clock.epochMs() - host.startedAt) / 1000),
      clients: host.sessions.size,
      eviction: tiers.memory.evictor.running.policy,
      refusal: host.role.writeRefusal(),
      keys: databases.total('keys'),
      keysInMemory: databases.total('keysInMemory'),
      maxmemoryBytes: tiers.settings.maxmemory,
      diskBytes: host.store.upkeep.quota.usedBytes,
      diskCostMs: tiers.spillRule.diskCostMs,
      latencyBoundsMs: LATENCY_BOUNDS_MS,
      sizes: this.sizing.sizes,
      ...reportTables(host),
      hotKeys: hottestKeys(host)
        .slice(0, MAX_HOT_KEYS)
        .map(({ key, readsPerSecond, copies }) => ({
          key: nameOf(key),
          readsPerSecond,
          copies: copies.length,
        })),
      pool: this.pool.report(),
      replication: replicationStatus(host),
    };
  }
}
