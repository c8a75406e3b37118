import { performance } from 'node:perf_hooks';
import { LATENCY_BOUNDS_MS } from '../../../base/bytes/histogram.js';
import type { Host } from '../../../commands/host.js';
import { hottestKeys } from '../../../commands/introspection/hot-keys.js';
import { type Answer, text } from '../answer.js';
import { History } from './history.js';
import { nameOf } from './name.js';
import { PoolWatch } from './pool.js';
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
  private readonly pool: PoolWatch | null;
  private sampledAt = performance.now();
  /** Cached until the next sample, however many pages ask for it. */
  private state: State | null = null;

  constructor(
    private readonly host: Host,
    closing: AbortSignal,
  ) {
    this.history = new History(totalsOf(host));
    this.sizing = new Sizing(host.store.engine, host.pool !== null);
    this.pool = host.pool && new PoolWatch(host.pool.topology);
    const clock = setInterval(this.sample.bind(this), SAMPLE_MS).unref();
    closing.addEventListener('abort', () => {
      clearInterval(clock);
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
    const now = performance.now();
    const seconds = Math.round(now - this.sampledAt) / 1000;
    this.sampledAt = now;
    this.sizing.add(this.history.add(totalsOf(this.host), seconds));
    this.pool?.tick(seconds);
    this.state = null;
  }

  private describe(): State {
    const { host } = this;
    const { residency, tiers } = host.store.engine;
    return {
      runId: host.runId,
      version: host.version,
      port: host.config.values.port,
      uptimeSeconds: Math.floor((Date.now() - host.startedAt) / 1000),
      clients: host.sessions.size,
      eviction: tiers.memory.evictor.running.policy,
      refusal: host.pool === null ? host.store.refusal(true) : null,
      keys: residency.keyCount,
      keysInMemory: residency.keysInMemory,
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
      pool: this.pool?.report() ?? null,
    };
  }
}
