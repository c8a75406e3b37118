/*
 * Times commands with less than one clock reading each, because a reading costs 65 ns, or 4% of a pipelined `GET`.
 *
 * One reading, the mark, ends one command and begins the next. Consecutive quick reads of the same command form a run,
 * which shares a single reading, and each read is charged the run's mean. A read is quick if all of these hold:
 * - It is flagged `fast`.
 * - Its request and its reply are small.
 * - It did not wait, and called no table's function.
 *
 * A quick read has no way to be slow, so only a pause of the whole process makes a run long. The slow log lists such a
 * pause under the run's last read. A small request that is forwarded to a backend also counts as quick, because it is
 * timed separately when its reply arrives.
 */
import type { Clock, Histogram, Request } from '../../base/index.js';
import type { Command } from '../command-table.js';
import { Outcome } from '../dispatch/outcome.js';
import type { CommandTimes } from './command-times.js';
import { Excerpts, withOmission, wordsOf } from './excerpts.js';
import type { SlowLogClient } from './slow-log.js';

/** The most reads that share one clock reading. */
const MAX_RUN = 32;
/** A run this long means that the process paused. If the slow log's threshold is lower, each command is timed alone. */
const PAUSED_MS = 1;
/** When the measured time also covers a slow command or a pause, each quick read is charged at most this much. */
const QUICK_MS = 0.002;
/** Not an integer, or V8 would recompile every command's path when the field first held a real time. */
const NOT_WAITING = -Infinity;

/** A command whose reply comes later. */
export interface Deferred {
  readonly command: Command;
  readonly histogram: Histogram;
  readonly startedAt: number;
  /** Where `excerpts` holds a short copy of the request, in case the slow log needs it. */
  readonly excerptAt: number;
}

/** Times one client's commands, from their turn in the pipeline until their replies may be sent. */
export class Stopwatch {
  /** The last reading of the monotonic clock. The pipeline also uses it, to learn cheaply that time has passed. */
  markAt: number;
  /** When the first attempt began, for a command that has had to wait. */
  private waitingSince = NOT_WAITING;
  /** The running command, or else the previous one. All reads of a run are calls of this command. */
  private command: Command | null = null;
  private histogram!: Histogram;
  /** Null unless a command that is to be timed is running. */
  private request: Request | null = null;
  private isDeferred = false;
  /**
   * The current run: its quick reads, how many were answered at once (not forwarded), and the argument count of the
   * last one.
   */
  private runLength = 0;
  private runAnswered = 0;
  private runWordCount = 0;
  private excerpts: Excerpts | null = null;
  private deferredCount = 0;
  /** The writes whose replies wait for the journal. */
  private writeHistograms: Histogram[] = [];
  private writeStarts: number[] = [];

  constructor(
    private readonly client: SlowLogClient,
    private readonly times: CommandTimes,
    private readonly clock: Clock,
  ) {
    this.markAt = clock.monotonicMs();
  }

  /** Call before some requests are run, and `pause` after them. */
  resume(): void {
    this.markAt = this.clock.monotonicMs();
  }

  /** Ends the current run, and charges its reads for the time since the mark. */
  pause(): void {
    if (this.runLength === 0) return;
    const now = this.clock.monotonicMs();
    const spanMs = now - this.markAt;
    const command = this.command as Command;
    if (spanMs >= PAUSED_MS && this.runAnswered > 0) {
      this.runAnswered--;
      this.record(this.histogram, spanMs);
      // Log only the command's name. The request is gone, and its arguments did not cause the pause.
      if (spanMs >= this.times.slowMs)
        this.logSlow(command, withOmission([command.name.toUpperCase()], this.runWordCount), spanMs);
    }
    this.endRun(spanMs >= PAUSED_MS ? QUICK_MS : spanMs / this.runLength);
    this.markAt = now;
  }

  /** Call for each attempt at a command that has passed its checks. */
  start(command: Command, request: Request): void {
    if (command !== this.command) {
      this.pause();
      this.command = command;
      this.histogram = this.times.of(command);
    }
    this.request = request;
    this.isDeferred = false;
  }

  /** Call if the command was only queued in a transaction, so that it is not timed. */
  cancel(): void {
    this.request = null;
  }

  /**
   * Call after each dispatch. `wasLight` says that the command moved few bytes and called no table's function. `isLast`
   * says that no more input follows it.
   */
  stop(outcome: Outcome, wasLight: boolean, isLast: boolean): void {
    const { request } = this;
    this.request = null;
    const isQuick =
      wasLight &&
      request !== null &&
      outcome === Outcome.Replied &&
      this.waitingSince === NOT_WAITING &&
      (this.isDeferred || (this.command as Command).isFastRead);
    if (!isQuick || isLast || this.runLength === MAX_RUN - 1 || this.times.slowMs < PAUSED_MS) {
      this.readClock(request, outcome, isQuick);
      return;
    }
    this.runLength++;
    if (!this.isDeferred) this.runAnswered++;
    this.runWordCount = request.count;
  }

  /** Times a command inside `EXEC`, which began at `startedAt`. Returns when the next one begins. */
  lap(command: Command, request: Request, startedAt: number): number {
    const now = this.clock.monotonicMs();
    this.record(this.times.of(command), now - startedAt);
    if (now - startedAt >= this.times.slowMs) this.logSlow(command, wordsOf(request), now - startedAt);
    return now;
  }

  /** Call if the running command will reply later. Pass the result to `finish` when the reply is ready. */
  defer(): Deferred | null {
    const { request, command, histogram, waitingSince } = this;
    if (request === null || command === null) return null;
    this.isDeferred = true;
    this.excerpts ??= new Excerpts();
    if (this.deferredCount++ === 0) this.excerpts.clear();
    const startedAt = waitingSince === NOT_WAITING ? this.markAt : waitingSince;
    return { command, histogram, startedAt, excerptAt: this.excerpts.add(request) };
  }

  finish(deferred: Deferred | null, now = this.clock.monotonicMs()): void {
    if (deferred === null) return;
    const ms = now - deferred.startedAt;
    this.deferredCount--;
    this.record(deferred.histogram, ms);
    if (ms >= this.times.slowMs)
      this.logSlow(deferred.command, (this.excerpts as Excerpts).words(deferred.excerptAt), ms);
  }

  /** Counts a blocked command that has ended outside any attempt, as by its timeout. It took no time of the server's. */
  countUnblocked(command: Command): void {
    this.waitingSince = NOT_WAITING;
    this.record(this.times.of(command), 0);
  }

  /** Call when the journal has written this client's writes so far. Records their latencies. */
  acknowledge(): void {
    const { writeHistograms, writeStarts } = this;
    if (writeStarts.length === 0) return;
    const now = this.clock.monotonicMs();
    for (let index = 0; index < writeStarts.length; index++)
      writeHistograms[index].record(now - writeStarts[index]);
    // New arrays cost less than setting `length`, which is a call into V8's runtime.
    this.writeHistograms = [];
    this.writeStarts = [];
  }

  /** Takes a new mark. The time since the old one is split between the run, if any, and the command that just ended. */
  private readClock(request: Request | null, outcome: Outcome, isQuick: boolean): void {
    const { markAt, runLength } = this;
    const now = (this.markAt = this.clock.monotonicMs());
    const meanMs = (now - markAt) / (runLength + 1);
    const eachMs = isQuick && now - markAt < PAUSED_MS ? meanMs : Math.min(meanMs, QUICK_MS);
    this.endRun(eachMs);

    const hasWaited = this.waitingSince !== NOT_WAITING;
    const startedAt = hasWaited ? this.waitingSince : markAt + eachMs * runLength;
    // Outcomes from `Fetching` up mean that the command has not run, and will be dispatched again.
    // A wait for data is the client's choice, so it is not timed.
    const isWaiting = outcome >= Outcome.Fetching && outcome !== Outcome.Blocked;
    this.waitingSince = isWaiting ? startedAt : NOT_WAITING;
    if (request === null || this.isDeferred || outcome >= Outcome.Fetching) return;

    if (outcome === Outcome.Replied) {
      this.record(this.histogram, now - startedAt);
    } else if (this.times.tracksLatency) {
      this.writeHistograms.push(this.histogram);
      this.writeStarts.push(startedAt);
    }
    // The time charged to the preceding run is an estimate. Include it here, so that no slow command goes unlisted.
    const mostMs = now - Math.min(startedAt, markAt);
    const command = this.command as Command;
    // As in Redis, the slow log lists a transaction's commands rather than `EXEC`. An `EXEC` that had to wait is listed
    // too, because none of its commands accounts for the wait.
    if (mostMs >= this.times.slowMs && (hasWaited || !command.runsTransaction))
      this.logSlow(command, wordsOf(request), mostMs);
  }

  private endRun(eachMs: number): void {
    if (this.runAnswered > 0) this.record(this.histogram, eachMs, this.runAnswered);
    this.runLength = this.runAnswered = 0;
  }

  private record(histogram: Histogram, ms: number, count = 1): void {
    if (this.times.tracksLatency) histogram.record(ms, count);
  }

  private logSlow(command: Command, words: string[], ms: number): void {
    this.times.noteSlow(this.client, command, words, ms, this.clock.epochMs());
  }
}
