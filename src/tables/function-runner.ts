import type { Logger } from 'pino';
import type { Clock } from '../base/index.js';
import { Breaker } from '../proxy/index.js';
import type { TableError } from '../storage/index.js';
import { type MarkedCaller, markedCaller } from './active-calls.js';
import { type Eventual, messageOf, tableError } from './result.js';

export const MAX_RUNNING = 1024;
const MAX_QUEUED = 100_000;
const FAILURES_TO_OPEN = 5;
const LATENCY_DECAY = 0.9;
const SLOW_SYNCHRONOUS_MS = 100;
const WARNING_INTERVAL_MS = 10_000;

export interface RunnerServices {
  readonly clock: Clock;
  readonly log: Logger;
}

/** How one call ended. `failure` is worded to follow the function's name, as in "load timed out after 5 ms". */
export type CallResult =
  | { readonly value: unknown; readonly elapsedMs: number; readonly failure?: undefined }
  | {
      readonly failure: string;
      /** Set if the call timed out. A call cannot be cancelled, so this resolves when it really ends, if ever. */
      readonly overdue?: Promise<void>;
    };

/** A call's return value in its stored form, and how long the call took. */
export interface Converted<Value> {
  readonly value: Value;
  readonly elapsedMs: number;
}

/**
 * Calls one function of one table, with a timeout, a concurrency limit and a circuit breaker.
 *
 * The breaker opens after several consecutive failures. If the failures come from only a few entities, only those
 * entities are blocked, because one bad row must not cut off the whole table. While the breaker is open, it lets a
 * real call through now and then, as a probe of whether the function works again.
 */
export class FunctionRunner {
  readonly breaker: Breaker;
  errors = 0;
  /** A decaying maximum of the durations of recent calls. */
  latencyMs = 0;
  /** Runs a call so that the watchdog's thread can name the function if it hangs. */
  private readonly marked: MarkedCaller;
  private running = 0;
  /** Calls that wait because `MAX_RUNNING` are running. The first `dequeued` have started already. */
  private queue: (() => void)[] = [];
  private dequeued = 0;
  /** How many calls in a row have failed. */
  private failures = 0;
  /** The entities that may have caused the current run of failures. Failures with an entity in common share a set. */
  private suspects: Set<string>[] = [];
  /** Set while the breaker waits for a probe. The next call takes this callback, and reports whether it worked. */
  private endProbe: ((works: boolean) => void) | null = null;
  private warnedAt = -Infinity;

  constructor(
    private readonly table: string,
    readonly name: 'compute' | 'load' | 'save' | 'embed',
    private readonly timeoutMs: number,
    private readonly services: RunnerServices,
  ) {
    const { clock, log } = services;
    this.marked = markedCaller(table, name);
    this.breaker = new Breaker(
      () => new Promise((resolve) => (this.endProbe = resolve)),
      () => {
        if (this.breaker.reason === null)
          log.info({ table, function: name }, "A table's function works again");
        else log.warn({ table, function: name }, "A table's function keeps failing");
      },
      clock,
    );
  }

  /** `subject` is the entity, or the entities, that the call is for. */
  call(subject: string | readonly string[], run: () => unknown): Eventual<CallResult> {
    const entities = typeof subject === 'string' ? [subject] : subject;
    if (this.running < MAX_RUNNING) return this.attempt(entities, run);
    if (this.queue.length - this.dequeued >= MAX_QUEUED)
      return { failure: `has more than ${MAX_QUEUED} calls waiting` };
    return new Promise((resolve) => {
      this.queue.push(() => {
        resolve(this.attempt(entities, run));
      });
    });
  }

  /** The error reply for a reader of `key` whose call ended in `failure`. */
  errorOf(key: string, failure: string): TableError {
    return tableError(this.table, key, this.name, failure);
  }

  /** Passes a call's return value to `convert`. Returns the error reply if the call failed, or if `convert` throws. */
  convert<Value>(
    key: string,
    call: CallResult,
    convert: (value: unknown) => Value,
  ): Converted<Value> | TableError {
    if (call.failure !== undefined) return this.errorOf(key, call.failure);
    try {
      return { value: convert(call.value), elapsedMs: call.elapsedMs };
    } catch (error) {
      this.errors++;
      return this.errorOf(key, `returned the wrong type: ${messageOf(error)}`);
    }
  }

  private attempt(entities: readonly string[], run: () => unknown): Eventual<CallResult> {
    const { endProbe } = this;
    const { reason } = this.breaker;
    const isStopped =
      reason !== null && (this.suspects.length >= FAILURES_TO_OPEN || this.suspectAmong(entities) !== -1);
    if (isStopped && endProbe === null)
      return { failure: `is not called while its circuit is open; it last ${reason}` };
    this.endProbe = null;

    const end = (result: CallResult): CallResult => {
      const isTimeout = result.failure !== undefined && result.overdue !== undefined;
      // Only a timeout of `compute` counts toward the breaker. A throw points to bad inputs, which a write may fix.
      this.updateBreaker(entities, this.name === 'compute' && !isTimeout ? undefined : result.failure);
      endProbe?.(this.failures === 0);
      if (result.failure !== undefined) this.errors++;
      else this.latencyMs = Math.max(result.elapsedMs, this.latencyMs * LATENCY_DECAY);
      return result;
    };
    const startedAt = this.services.clock.monotonicMs();
    try {
      const value = this.marked(run);
      const elapsedMs = this.services.clock.monotonicMs() - startedAt;
      if (elapsedMs > SLOW_SYNCHRONOUS_MS) this.warnOfBlocking(elapsedMs);
      return isThenable(value) ? this.await(value, startedAt, end) : end({ value, elapsedMs });
    } catch (error) {
      return end({ failure: `failed: ${messageOf(error)}` });
    }
  }

  /** Waits for an asynchronous call or for its timeout, whichever comes first, and passes the outcome to `end`. */
  private await(
    work: PromiseLike<unknown>,
    startedAt: number,
    end: (result: CallResult) => CallResult,
  ): Promise<CallResult> {
    this.running++;
    return new Promise((resolve) => {
      let isOver = false;
      const finish = (result: CallResult): void => {
        if (isOver) return;
        isOver = true;
        timer.cancel();
        this.running--;
        resolve(end(result));
        this.runQueued();
      };
      const ended = Promise.resolve(work).then(
        (value) => {
          finish({ value, elapsedMs: this.services.clock.monotonicMs() - startedAt });
        },
        (error: unknown) => {
          finish({ failure: `failed: ${messageOf(error)}` });
        },
      );
      // A call that never ends must not keep a stopped server's process alive.
      const timer = this.services.clock
        .after(this.timeoutMs, () => {
          finish({ failure: `timed out after ${this.timeoutMs} ms`, overdue: ended });
        })
        .unref();
    });
  }

  private runQueued(): void {
    while (this.running < MAX_RUNNING && this.dequeued < this.queue.length) this.queue[this.dequeued++]();
    if (this.dequeued === 0 || this.dequeued * 2 < this.queue.length) return;
    this.queue = this.queue.slice(this.dequeued);
    this.dequeued = 0;
  }

  private suspectAmong(entities: readonly string[]): number {
    return this.suspects.findIndex((suspect) => entities.some((entity) => suspect.has(entity)));
  }

  private updateBreaker(entities: readonly string[], failure: string | undefined): void {
    if (failure === undefined) {
      if (this.failures > 0) this.suspects = [];
      this.failures = 0;
      return;
    }
    const { suspects } = this;
    const index = this.suspectAmong(entities);
    // A batch fails as a whole, so narrow the suspects to the entities common to the failed batches.
    if (index !== -1) suspects[index] = new Set(entities.filter((entity) => suspects[index].has(entity)));
    else if (suspects.length < FAILURES_TO_OPEN) suspects.push(new Set(entities));
    if (++this.failures >= FAILURES_TO_OPEN) this.breaker.trip(failure);
  }

  private warnOfBlocking(elapsedMs: number): void {
    const now = this.services.clock.monotonicMs();
    if (now - this.warnedAt < WARNING_INTERVAL_MS) return;
    this.warnedAt = now;
    const facts = { table: this.table, function: this.name, ms: Math.round(elapsedMs) };
    this.services.log.warn(facts, 'A slow synchronous function blocked the server');
  }
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function';
}
