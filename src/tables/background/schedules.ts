import { setMaxListeners } from 'node:events';
import { markedCaller } from '../active-calls.js';
import type { Catalog } from '../catalog.js';
import type { Context } from '../context.js';
import type { DeclaredTable } from '../declared-table.js';
import type { TableHooks } from '../hooks.js';
import { within } from '../module/within.js';
import { messageOf } from '../result.js';
import type { ScheduleSpec } from '../spec.js';
import { concurrently } from './concurrently.js';
import type { Renewer } from './renewer.js';

/** Timers ignore clock changes and time spent suspended, so a long wait is split into short ones. */
const MAX_SLEEP_MS = 10_000;
/** A result must stay valid until the next run ends, not just until it starts, so look two runs ahead. */
const RUNS_AHEAD = 2;

/**
 * Runs each table's `schedule` option, which computes or loads a list of entities before clients read them. It runs
 * once when the table is declared or a replica has loaded a full copy, and then at the scheduled times.
 */
export class Schedules implements TableHooks {
  private stopping = new AbortController();
  /** Each table's loop. A loop stopped by a reload stays here until its calls end, and the new loop waits for it. */
  private readonly loops = new Map<string, Promise<void>>();

  constructor(
    private readonly context: Context<'engine' | 'clock' | 'log'>,
    private readonly renewer: Pick<Renewer, 'renewOrThrow'>,
  ) {}

  declared({ tables }: Catalog): void {
    this.close();
    this.stopping = new AbortController();
    const { signal } = this.stopping;
    setMaxListeners(0, signal);
    for (const table of tables) {
      const { name, schedule } = table.spec;
      if (schedule === null) continue;
      const loop = Promise.resolve(this.loops.get(name))
        .then(() => this.loop(table, schedule, signal))
        .finally(() => {
          if (this.loops.get(name) === loop) this.loops.delete(name);
        });
      this.loops.set(name, loop);
    }
  }

  /** The results of the last run went with the old data. */
  copied(catalog: Catalog): void {
    this.declared(catalog);
  }

  close(): void {
    this.stopping.abort();
  }

  /** Runs one schedule until aborted. A scheduled time that falls during a run is skipped. */
  private async loop(table: DeclaredTable, schedule: ScheduleSpec, signal: AbortSignal): Promise<void> {
    const { clock } = this.context;
    for (let dueAt = clock.epochMs(); !signal.aborted;) {
      const waitMs = dueAt - clock.epochMs();
      if (waitMs > 0) {
        // A sleep rejects only when the signal aborts, which also ends this loop.
        await Promise.allSettled([clock.sleep(Math.min(waitMs, MAX_SLEEP_MS), signal)]);
        continue;
      }
      await this.run(table, schedule, signal);
      dueAt = schedule.nextAfter(clock.epochMs());
    }
  }

  private async run(table: DeclaredTable, schedule: ScheduleSpec, signal: AbortSignal): Promise<void> {
    const { name, prefix, timeoutMs } = table.spec;
    const { engine, clock, log } = this.context;
    const now = clock.epochMs();
    let validUntil = now;
    for (let runs = 0; runs < RUNS_AHEAD && validUntil < Infinity; runs++)
      validUntil = schedule.nextAfter(validUntil);
    let errors = 0;
    let cause: string | undefined;
    const fail = (error: unknown, place = ''): void => {
      if (engine.keyspace.isLoading) return;
      errors++;
      table.stats.scheduleErrors++;
      // Strip the start of the message, which names the key: keys must not appear in the log.
      cause ??= place + messageOf(error).replace(/^ERR table .*?': /s, '');
    };
    let entities: readonly string[] = [];
    try {
      const listing = markedCaller(name, 'schedule')(() => schedule.entities(new Date(now)));
      entities = await within(timeoutMs, listing, 'it did not answer', clock);
    } catch (error) {
      fail(error, "'entities' failed: ");
    }
    const renew = async (entity: string): Promise<void> => {
      // While the disk is behind, a result would not be stored.
      await engine.room();
      await this.renewer.renewOrThrow(prefix + entity, { leadMs: validUntil - now, reloads: table });
      table.stats.scheduled++;
    };
    await concurrently(entities, schedule.concurrency, signal, (entity) => renew(entity).catch(fail), clock);
    if (!signal.aborted) table.stats.scheduleRuns++;
    if (errors > 0) log.warn({ table: name, errors, cause }, "A run of a table's schedule had errors");
  }
}
