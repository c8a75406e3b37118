/*
 * A reading of the clock costs 65 ns, which is 4% of a pipelined `GET`. So one reading ends a command and begins the
 * next, and a run of quick reads shares a single one. A read is quick if it is flagged `fast`, its request and reply
 * are small, and it neither waited nor had a function called: it has no way to be slow, and each of the run is given
 * their mean. Only a pause of the whole process makes a run long, and the slow log lists that under the last of them.
 * A small request that is left to a backend counts as quick too, since it is timed by its reply.
 */
import { performance } from 'node:perf_hooks';
import type { Histogram } from '../../bytes/histogram.js';
import type { Request } from '../../resp/request.js';
import type { Command } from '../command-table.js';
import { Outcome } from '../executor.js';
import type { Session } from '../session.js';
import type { CommandTimes } from './command-times.js';
import { Excerpts, withOmission, wordsOf } from './excerpts.js';

const MAX_RUN = 32;
/** A run that takes this long was paused. With a threshold below it, each command has a reading of its own. */
const PAUSED_MS = 1;
/** The most that a read of a run is charged if the run's time includes something else. */
const QUICK_MS = 0.002;
const NOT_WAITING = -1;

/** A command whose reply comes later. */
export interface Deferred {
  readonly command: Command;
  readonly histogram: Histogram;
  readonly startedAt: number;
  readonly excerptAt: number;
}

/** Times one client's commands, from their turn in its pipeline until their replies may leave. */
export class Stopwatch {
  /** The last reading of the monotonic clock. The pipeline also uses it, to learn cheaply that time has passed. */
  markAt = performance.now();
  /** When the first attempt began, for a command that has had to wait. */
  private waitingSince = NOT_WAITING;
  /** The command that is running, or else the last one. A run is all of this command. */
  private command: Command | null = null;
  private histogram!: Histogram;
  /** Null unless a command that is to be timed is running. */
  private request: Request | null = null;
  private isDeferred = false;
  /** The quick reads since the mark, those of them that were answered at once, and the last one's words. */
  private runLength = 0;
  private runAnswered = 0;
  private runWordCount = 0;
  private excerpts: Excerpts | null = null;
  private deferredCount = 0;
  /** The writes whose replies wait for the journal. */
  private readonly writeHistograms: Histogram[] = [];
  private readonly writeStarts: number[] = [];

  constructor(
    private readonly session: Session,
    private readonly times: CommandTimes,
  ) {}

  /** Call before some requests are run, and `pause` after them. */
  resume(): void {
    this.markAt = performance.now();
  }

  pause(): void {
    if (this.runLength === 0) return;
    const now = performance.now();
    const spanMs = now - this.markAt;
    const command = this.command as Command;
    if (spanMs >= PAUSED_MS && this.runAnswered > 0) {
      this.runAnswered--;
      this.record(this.histogram, spanMs);
      // Its request is gone, and none of its arguments was to blame.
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

  /** The command was only queued. */
  cancel(): void {
    this.request = null;
  }

  /** Call after each dispatch. `wasLight` says that it moved few bytes and called no function. */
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
    const now = performance.now();
    this.record(this.times.of(command), now - startedAt);
    if (now - startedAt >= this.times.slowMs) this.logSlow(command, wordsOf(request), now - startedAt);
    return now;
  }

  /** Leaves the running command to `finish`. */
  defer(): Deferred | null {
    const { request, command, histogram, waitingSince } = this;
    if (request === null || command === null) return null;
    this.isDeferred = true;
    this.excerpts ??= new Excerpts();
    if (this.deferredCount++ === 0) this.excerpts.clear();
    const startedAt = waitingSince === NOT_WAITING ? this.markAt : waitingSince;
    return { command, histogram, startedAt, excerptAt: this.excerpts.keep(request) };
  }

  finish(deferred: Deferred | null, now = performance.now()): void {
    if (deferred === null) return;
    const ms = now - deferred.startedAt;
    this.deferredCount--;
    this.record(deferred.histogram, ms);
    if (ms >= this.times.slowMs)
      this.logSlow(deferred.command, (this.excerpts as Excerpts).words(deferred.excerptAt), ms);
  }

  /** The journal has the writes so far. */
  acknowledge(): void {
    const { writeHistograms, writeStarts } = this;
    if (writeStarts.length === 0) return;
    const now = performance.now();
    for (let index = 0; index < writeStarts.length; index++)
      writeHistograms[index].record(now - writeStarts[index]);
    writeHistograms.length = writeStarts.length = 0;
  }

  private readClock(request: Request | null, outcome: Outcome, isQuick: boolean): void {
    const { markAt, runLength } = this;
    const now = (this.markAt = performance.now());
    const meanMs = (now - markAt) / (runLength + 1);
    const eachMs = isQuick && now - markAt < PAUSED_MS ? meanMs : Math.min(meanMs, QUICK_MS);
    this.endRun(eachMs);

    const hasWaited = this.waitingSince !== NOT_WAITING;
    const startedAt = hasWaited ? this.waitingSince : markAt + eachMs * runLength;
    this.waitingSince = outcome >= Outcome.Fetching ? startedAt : NOT_WAITING;
    if (request === null || this.isDeferred || outcome >= Outcome.Fetching) return;

    if (outcome === Outcome.Replied) {
      this.record(this.histogram, now - startedAt);
    } else if (this.times.tracksLatency) {
      this.writeHistograms.push(this.histogram);
      this.writeStarts.push(startedAt);
    }
    // The share of the run is a guess, which must not let a slow command go unlisted.
    const mostMs = now - Math.min(startedAt, markAt);
    const command = this.command as Command;
    // As in Redis, a transaction's commands are listed in its place. But its wait is none of theirs.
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
    this.times.slowLog.add(this.session, command, words, ms);
  }
}
