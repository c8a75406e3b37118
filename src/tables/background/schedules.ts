import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { markedCaller } from '../call-board.js';
import type { DeclaredTable } from '../declared-table.js';
import { within } from '../module/within.js';
import { messageOf } from '../result.js';
import type { ScheduleSpec } from '../spec.js';
import { concurrently } from './concurrently.js';

/** Timers ignore clock changes and time spent suspended, so a long wait is split into short ones. */
const MAX_SLEEP_MS = 10_000;
/** A result must stay valid until the next run ends, not just until it starts, so look two runs ahead. */
const RUNS_AHEAD = 2;

/** Computes or loads a key again, unless its result stays valid for another `leadMs`. Rejects on failure. */
export type Produce = (table: DeclaredTable, name: string, leadMs: number) => Promise<unknown>;

/** Runs each table's schedule: once when the table is declared, and then at the scheduled times. */
export class Schedules {
  private stopping = new AbortController();
  /** Each table's loop. A loop stopped by a reload stays here until its calls end, and the new loop waits for it. */
  private readonly loops = new Map<string, Promise<void>>();

  constructor(
    private readonly produce: Produce,
    private readonly log: Logger,
  ) {}

  declare(tables: readonly DeclaredTable[]): void {
    this.close();
    this.stopping = new AbortController();
    const { signal } = this.stopping;
    setMaxListeners(0, signal);
    for (const table of tables) {
      const { name, schedule } = table.spec;
      if (schedule === null) continue;
      const loop = Promise.resolve(this.loops.get(name))
        .then(() => this.follow(table, schedule, signal))
        .finally(() => {
          if (this.loops.get(name) === loop) this.loops.delete(name);
        });
      this.loops.set(name, loop);
    }
  }

  close(): void {
    this.stopping.abort();
  }

  /** Runs one schedule until aborted. A scheduled time that falls during a run is skipped. */
  private async follow(table: DeclaredTable, schedule: ScheduleSpec, signal: AbortSignal): Promise<void> {
    for (let dueAt = Date.now(); !signal.aborted;) {
      const waitMs = dueAt - Date.now();
      if (waitMs > 0) {
        await sleep(Math.min(waitMs, MAX_SLEEP_MS), undefined, { signal }).catch(() => undefined);
        continue;
      }
      await this.run(table, schedule, signal);
      dueAt = schedule.nextAfter(Date.now());
    }
  }

  private async run(table: DeclaredTable, schedule: ScheduleSpec, signal: AbortSignal): Promise<void> {
    const { name, prefix, timeoutMs } = table.spec;
    const now = Date.now();
    let validUntil = now;
    for (let runs = 0; runs < RUNS_AHEAD && validUntil < Infinity; runs++)
      validUntil = schedule.nextAfter(validUntil);
    let errors = 0;
    let cause: string | undefined;
    const fail = (error: unknown, place = ''): void => {
      errors++;
      table.stats.scheduleErrors++;
      // Strip the start of the message, which names the key: keys must not appear in the log.
      cause ??= place + messageOf(error).replace(/^ERR table .*?': /s, '');
    };
    let entities: readonly string[] = [];
    try {
      const listing = markedCaller(name, 'schedule')(() => schedule.entities(new Date(now)));
      entities = await within(timeoutMs, listing, 'it did not answer');
    } catch (error) {
      fail(error, "'entities' failed: ");
    }
    await concurrently(entities, schedule.concurrency, signal, (entity) =>
      this.produce(table, prefix + entity, validUntil - now).then(() => table.stats.scheduled++, fail),
    );
    if (!signal.aborted) table.stats.scheduleRuns++;
    if (errors > 0) this.log.warn({ table: name, errors, cause }, "A run of a table's schedule had errors");
  }
}
