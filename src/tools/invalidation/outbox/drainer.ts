/*
 * An outbox is a PostgreSQL table to which the application adds a row for each change, in the same transaction as the
 * change. This file drains it with at-least-once delivery: it locks a batch of rows and invalidates their keys.
 * It deletes a row only after every server has acknowledged the row's keys. If anything crashes in between, the row is
 * still there, and invalidating a key twice is harmless.
 *
 * No position is kept between passes. Each pass starts at the lowest id, so it finds rows that were committed late. It
 * ends at the highest id that existed when it began, so it finishes however fast new rows arrive.
 */
import { escapeControls } from '../../../base/index.js';
import { RowError } from '../../rows/row.js';
import { type Cache, refusalText } from '../cache.js';
import { pause, type Retrier, TransientError } from '../retrier.js';
import type { Template } from '../template.js';
import { type Outbox, type OutboxRow, ROWS_PER_BATCH } from './outbox.js';

/** Bad rows are remembered so that each is reported once. Those past this limit are reported in every pass. */
const MAX_REMEMBERED_FAULTS = 100_000;
/** Finishing with no rows deletes nothing, and only releases the locks. */
const NO_ROWS: readonly OutboxRow[] = [];

/** The keys to invalidate for one row. A row with a `fault` is bad: it is reported and left in the outbox. */
interface Plan {
  readonly row: OutboxRow;
  readonly keys: string[];
  fault: string | null;
}

export class Drainer {
  /** How many rows have been deleted, and how many keys invalidated. */
  rows = 0;
  keys = 0;
  /** The bad rows that the latest pass found, and left in the outbox. */
  badRows = 0;
  /** The bad rows' messages from this pass, and from the pass before it. */
  private reported = new Set<string>();
  private reportedEarlier = new Set<string>();

  constructor(
    private readonly outbox: Outbox,
    /** Patterns, such as `user:{id}`, that build keys from a row's columns. */
    private readonly templates: readonly Template[],
    private readonly cache: Cache,
    private readonly retrier: Retrier,
    private readonly tell: (line: string) => void,
  ) {}

  /** If `pollMs` is null, makes a single pass. */
  async run(pollMs: number | null, stop: AbortSignal): Promise<void> {
    while (!stop.aborted) {
      const rowsBefore = this.rows;
      await this.retrier.retry(() => this.pass(stop));
      if (pollMs === null) return;
      [this.reportedEarlier, this.reported] = [this.reported, new Set()];
      if (this.rows === rowsBefore) await pause(pollMs, stop);
    }
  }

  /** A transient error, as when one backend is down, does not hold up the other rows. It is thrown after the pass. */
  private async pass(stop: AbortSignal): Promise<void> {
    const lastId = await this.outbox.lastId();
    let transient: TransientError | undefined;
    this.badRows = 0;
    for (let after: OutboxRow | null = null; lastId !== null && !stop.aborted;) {
      const rows = await this.outbox.lock(after, lastId);
      transient = (await this.drain(rows)) ?? transient;
      if (rows.length < ROWS_PER_BATCH) break;
      after = rows[rows.length - 1];
    }
    if (transient !== undefined) throw transient;
  }

  /**
   * Invalidates the locked rows' keys, and deletes the rows that are done. Returns a transient error if any key had
   * one.
   */
  private async drain(rows: readonly OutboxRow[]): Promise<TransientError | undefined> {
    const plans = rows.map((row) => this.plan(row));
    const keys = new Set(plans.flatMap((plan) => plan.keys));
    const failures = await this.cache.delete([...keys]).catch(async (error: unknown) => {
      await this.outbox.finish(NO_ROWS);
      throw error;
    });
    for (const plan of plans) {
      for (const key of plan.keys) {
        const error = failures.get(key);
        // A `RowError` is a permanent refusal. After a transient error, the row just stays for the next pass.
        if (error instanceof RowError) plan.fault ??= refusalText(key, error);
      }
      if (plan.fault !== null) this.report(plan.row, plan.fault);
    }
    const done = plans.filter((plan) => plan.fault === null && !plan.keys.some((key) => failures.has(key)));
    await this.outbox.finish(done.map(({ row }) => row));
    this.rows += done.length;
    for (const plan of done) this.keys += plan.keys.length;
    return [...failures.values()].find((error) => error instanceof TransientError);
  }

  private plan(row: OutboxRow): Plan {
    const plan: Plan = { row, keys: [], fault: null };
    for (const template of this.templates) {
      try {
        const key = template.fill((column) => row.cells.get(column) ?? null);
        if (key !== null) plan.keys.push(key);
      } catch (error) {
        if (!(error instanceof RowError)) throw error;
        plan.fault ??= error.message;
      }
    }
    return plan;
  }

  private report({ id }: OutboxRow, fault: string): void {
    const line = `row ${escapeControls(id)} stays: ${fault}`;
    this.badRows++;
    if (!this.reported.has(line) && !this.reportedEarlier.has(line)) this.tell(line);
    if (this.reported.size < MAX_REMEMBERED_FAULTS) this.reported.add(line);
  }
}
