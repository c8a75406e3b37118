import { type Config, Histogram } from '../../base/index.js';
import type { LatencyMonitor } from '../../storage/index.js';
import type { Command } from '../command-table.js';
import { SlowLog, type SlowLogClient } from './slow-log.js';

/** How long the server's commands have taken. Each session's `Stopwatch` reports here. */
export class CommandTimes {
  readonly slowLog = new SlowLog();
  // Copies of the settings, in the form that the hot path needs.
  tracksLatency = false;
  /** The lower of the thresholds of the slow log and the latency monitor. Infinity while both are off. */
  slowMs = Infinity;
  private slowLogMs = Infinity;
  private readonly histograms = new Map<Command, Histogram>();

  constructor(
    config: Config,
    private readonly latency: LatencyMonitor,
  ) {
    const follow = (): void => {
      const { 'slowlog-log-slower-than': slowMicroseconds, ...settings } = config.values;
      this.tracksLatency = settings['latency-tracking'];
      this.slowLogMs = slowMicroseconds < 0 ? Infinity : slowMicroseconds / 1000;
      this.slowMs = Math.min(this.slowLogMs, latency.thresholdMs);
      this.slowLog.resize(settings['slowlog-max-len']);
    };
    follow();
    config.onChange(follow);
  }

  /** Call for a command that took `slowMs` or longer. */
  noteSlow(client: SlowLogClient, command: Command, words: string[], ms: number, atMs: number): void {
    if (ms >= this.slowLogMs) this.slowLog.add(client, command, words, ms, atMs);
    this.latency.record(command.row.flags.includes('fast') ? 'fast-command' : 'command', ms);
  }

  /** A command's histogram is the same object for the server's life. */
  of(command: Command): Histogram {
    let histogram = this.histograms.get(command);
    if (histogram === undefined) this.histograms.set(command, (histogram = new Histogram()));
    return histogram;
  }

  /** The commands that have run since the start or `CONFIG RESETSTAT`, by their full names. */
  byName(): [name: string, histogram: Histogram][] {
    return [...this.histograms].flatMap(([{ fullName }, histogram]) =>
      histogram.count === 0 ? [] : [[fullName, histogram]],
    );
  }

  /** A new histogram that combines those of all commands. */
  total(): Histogram {
    return [...this.histograms.values()].reduce((sum, each) => sum.add(each), new Histogram());
  }

  reset(): void {
    for (const histogram of this.histograms.values()) histogram.reset();
  }
}
