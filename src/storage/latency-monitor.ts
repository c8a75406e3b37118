import type { Clock, Settings } from '../base/index.js';

/** As in Redis. */
const MAX_SAMPLES = 160;
const NOT_TIMED = -Infinity;

/** What can be slow. The names are Redis's, except for the last two. */
export type LatencyEvent =
  'command' | 'fast-command' | 'expire-cycle' | 'eviction-cycle' | 'aof-fsync' | 'disk-read' | 'disk-write';

export interface LatencySample {
  /** In seconds since 1970. */
  readonly at: number;
  ms: number;
}

export interface LatencyHistory {
  /** Oldest first, with the worst sample of each second. */
  readonly samples: LatencySample[];
  maxMs: number;
}

/** Remembers the events that took `latency-monitor-threshold` or longer, for the `LATENCY` command. */
export class LatencyMonitor {
  readonly histories = new Map<LatencyEvent, LatencyHistory>();

  constructor(
    private readonly settings: Readonly<Settings>,
    private readonly clock: Clock,
  ) {}

  /** Infinity while the monitor is off. */
  get thresholdMs(): number {
    return this.settings['latency-monitor-threshold'] || Infinity;
  }

  /** Pass the result to `finish`. Neither reads the clock while the monitor is off. */
  start(): number {
    return this.thresholdMs === Infinity ? NOT_TIMED : this.clock.monotonicMs();
  }

  finish(event: LatencyEvent, startedAt: number): void {
    if (startedAt !== NOT_TIMED) this.record(event, this.clock.monotonicMs() - startedAt);
  }

  async time<Result>(event: LatencyEvent, work: Promise<Result>): Promise<Result> {
    const startedAt = this.start();
    const result = await work;
    this.finish(event, startedAt);
    return result;
  }

  record(event: LatencyEvent, exactMs: number): void {
    if (exactMs < this.thresholdMs) return;
    const [ms, at] = [Math.floor(exactMs), Math.floor(this.clock.epochMs() / 1000)];
    const history = this.histories.get(event) ?? { samples: [], maxMs: 0 };
    this.histories.set(event, history);
    history.maxMs = Math.max(history.maxMs, ms);
    const latest = history.samples.at(-1);
    if (latest?.at === at) latest.ms = Math.max(latest.ms, ms);
    else if (history.samples.push({ at, ms }) > MAX_SAMPLES) history.samples.shift();
  }
}
