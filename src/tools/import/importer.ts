/*
 * An import is a pipeline: file -> rows -> encoder -> sender -> server. The first rows are sampled before anything is
 * sent, to learn the columns' types. The table's kind chooses the encoder, which turns each row into one command: a
 * hash, a vector, or for a window table (which aggregates events over time) an event.
 *
 * With `--batch-end`, the events form a "batch" on the server. They are staged under a token, and one commit at the end
 * makes them replace the table's history up to that time. The `batches` of a file are unrelated: they are just groups
 * of rows that were read together.
 */
import { InputError, InputFile } from '../../base/index.js';
import type { Link } from '../../proxy/index.js';
import { ask } from '../client/replies.js';
import { describeTable, type Table } from '../client/table.js';
import { Notes } from '../rows/notes.js';
import { openRows } from '../rows/open.js';
import { reasonOf, type Row, RowError, type Rows } from '../rows/row.js';
import { Sample } from '../rows/sample.js';
import { TimedReader } from '../rows/timed-reader.js';
import { BadRowError, BadRowsFile } from './bad-rows.js';
import { checkColumns, checkKey, checkTable } from './checks.js';
import { type Encoder, Schema } from './encoders/encoder.js';
import { EventEncoder } from './encoders/event-encoder.js';
import { HashEncoder } from './encoders/hash-encoder.js';
import { VectorEncoder } from './encoders/vector-encoder.js';
import { EventBuffer } from './event-buffer.js';
import { withIds } from './matrix-ids.js';
import type { ImportOptions } from './options.js';
import { Sender } from './sender.js';

/**
 * How long rows from a pipe may wait for more input. It applies to finding the header, filling the sample, and filling
 * the event buffer.
 */
const MAX_PIPE_WAIT_MS = 1000;
const SHOWN_COMMANDS = 3;
const SHOWN_FAULTS = 5;

/** Runs one import. Its counters are valid while it runs and after it ends, even if it fails. */
export class Importer {
  readonly notes = new Notes();
  /** The first few commands, in a dry run only. */
  readonly commands: string[][] = [];
  /** Why the first few bad rows were rejected. */
  readonly faults: string[] = [];
  /** What the rows become. */
  form: 'hashes' | 'events' | 'vectors' = 'hashes';
  rowsRead = 0;
  /** Rows that were left out: hashes with no values, and events at or after `--batch-end`. */
  skipped = 0;
  bad = 0;
  /** The state of the `--batch-end` batch. */
  batch: 'none' | 'begun' | 'committing' | 'committed' = 'none';
  private readonly sender: Sender;
  private source: InputFile | null = null;
  private rows: Rows | null = null;
  private badRows: BadRowsFile | null = null;
  /** Groups events by key. Null for hashes and vectors, which must be sent in file order. */
  private buffer: EventBuffer | null = null;
  private maxWaitMs = Infinity;
  /** Why no more rows may be read: an interruption, or a bad row. */
  private stopReason: Error | null = null;
  private dryRunRows = 0;

  constructor(
    private readonly link: Link,
    readonly options: ImportOptions,
  ) {
    this.sender = new Sender(link, options.ttlMs, (row, fault) => {
      this.reject(row, fault);
    });
  }

  /** Rows that the server has acknowledged, or that a dry run would have sent. */
  get imported(): number {
    return this.sender.accepted + this.dryRunRows;
  }

  /** Rows that were sent, and may or may not have been written. */
  get unanswered(): number {
    return this.sender.unanswered;
  }

  /** The fraction of the file read so far, or null if that is unknown. */
  get shareRead(): number | null {
    return this.rows?.shareRead() ?? null;
  }

  /** Ends `run` once the rows already read have their replies, so that the imported rows are a prefix of the file. */
  interrupt(): void {
    this.stopReason ??= new Error('interrupted');
    this.source?.close();
  }

  async run(): Promise<void> {
    const { link, options } = this;
    let encoder: Encoder | null = null;
    let failure: Error | null = null;
    try {
      let batches: AsyncGenerator<Row[], void>;
      [encoder, batches] = await this.prepare();
      await this.sendAll(encoder, new TimedReader(batches));
    } catch (error) {
      failure = error as Error;
    }
    await this.sendBuffered();
    await this.sender.drain();
    this.source?.close();
    await this.rows?.close?.();
    this.badRows?.close();
    failure = this.sender.failure ?? this.stopReason ?? failure;
    if (failure !== null) throw failure;
    if (this.bad > 0 && this.bad === this.rowsRead) throw new InputError('every row is bad');
    // Only a `--batch-end` import has a token, and so a batch to commit.
    if (!(encoder instanceof EventEncoder) || encoder.token === null) return;
    if (this.rowsRead === 0) throw new InputError('there are no rows to replace the batch with');
    this.batch = 'committing';
    await ask(link, ['FEATURE.BATCH', options.table, 'COMMIT', encoder.token]);
    this.batch = 'committed';
  }

  /** Opens the file, checks it against the table, and chooses the encoder. Returns the encoder and the file's rows. */
  private async prepare(): Promise<[Encoder, AsyncGenerator<Row[], void>]> {
    const { link, options, notes } = this;
    const table = await describeTable(link, options.table);
    if (this.stopReason !== null) throw this.stopReason;
    checkTable(table, options, notes);
    const source = (this.source = new InputFile(options.path));
    // Sending rows early helps only with live events, which clients can read as soon as they arrive.
    const isStream = table.kind === 'window' && options.batchEndMs === undefined && !options.isDryRun;
    // Input of unknown size is a pipe.
    if (isStream && source.totalBytes === null) this.maxWaitMs = MAX_PIPE_WAIT_MS;
    const isForVectors = table.dimensions !== null;
    let rows = (this.rows = await openRows(source, { ...options, isForVectors }, notes, this.maxWaitMs));
    const key = checkKey(rows, table, options, notes);
    if (options.idsPath !== undefined) rows = await withIds(rows, options.idsPath, options, notes);
    const [sample, batches] = await Sample.take(rows, notes, this.maxWaitMs);
    await checkColumns(source, rows, sample, table, key, options);
    const schema = new Schema(options, key, sample, notes, rows.delimiter, table.prefix);
    const encoder = encoderFor(table, schema, rows);
    this.form = encoder instanceof EventEncoder ? 'events' : isForVectors ? 'vectors' : 'hashes';
    if (options.badRowsPath !== undefined)
      this.badRows = new BadRowsFile(options.badRowsPath, [options.path, options.idsPath], rows);
    if (this.form === 'events') this.buffer = new EventBuffer(rows.names ?? [], this.badRows !== null);
    if (encoder instanceof EventEncoder && options.batchEndMs !== undefined && !options.isDryRun) {
      encoder.token = (await ask(link, ['FEATURE.BATCH', options.table, 'BEGIN', options.batchEndMs])).text();
      this.batch = 'begun';
    }
    return [encoder, batches];
  }

  private async sendAll(encoder: Encoder, batches: TimedReader<Row[]>): Promise<void> {
    const { sender, buffer } = this;
    const isStopped = (): boolean => this.stopReason !== null || sender.failure !== null;
    while (!isStopped()) {
      const next = await batches.next((buffer?.startedAtMs ?? Infinity) + this.maxWaitMs);
      // Null means that the oldest buffered event has waited long enough.
      if (next === null) await this.sendBuffered();
      else if (next.done) return;
      for (const row of next?.value ?? []) {
        if (buffer?.isFull) await this.sendBuffered();
        if (sender.isFull) await sender.pause();
        if (isStopped()) return;
        this.importRow(encoder, row);
      }
      await sender.pause();
    }
  }

  /**
   * Sends the buffered events. This runs even after a stop, because the rows before a bad row must still be imported.
   */
  private async sendBuffered(): Promise<void> {
    const { sender } = this;
    for (const [row, words] of this.buffer?.release() ?? []) {
      if (sender.isFull) await sender.pause();
      if (sender.failure !== null) return;
      if (!(this.stopReason instanceof BadRowError) || this.stopReason.isAfter(row)) sender.send(row, words);
    }
  }

  private importRow(encoder: Encoder, row: Row): void {
    this.rowsRead++;
    let words: string[] | null;
    try {
      if (row.fault !== null) throw new RowError(row.fault);
      words = encoder.commandOf(row);
    } catch (error) {
      if (!(error instanceof RowError)) throw error;
      this.reject(row, error.message);
      return;
    }
    if (words === null) this.skipped++;
    else if (this.options.isDryRun) {
      if (this.dryRunRows++ < SHOWN_COMMANDS) this.commands.push(words);
    } else if (this.buffer === null) this.sender.send(row, words);
    else this.buffer.add(row, words);
  }

  /** Sets a bad row aside in the `--bad-rows` file, or without that file, stops the import. */
  private reject(row: Row, fault: string): void {
    const reason = reasonOf(row, fault);
    if (this.bad++ < SHOWN_FAULTS) this.faults.push(reason);
    try {
      if (this.badRows === null) throw new BadRowError(reason, row);
      this.badRows.add(row, reason);
    } catch (error) {
      // Stop at the earliest bad row. The server may refuse a row after a later one was already found to be bad.
      if (
        this.stopReason === null ||
        (this.stopReason instanceof BadRowError && this.stopReason.isAfter(row))
      )
        this.stopReason = error as Error;
      // Close the input, rather than wait for a slow pipe's next row.
      this.source?.close();
    }
  }
}

function encoderFor(table: Table, schema: Schema, { names }: Rows): Encoder {
  const { time } = schema.options;
  if (table.kind === 'window' && time !== undefined) return new EventEncoder(schema, table, time, names);
  return table.dimensions === null
    ? new HashEncoder(schema, names)
    : new VectorEncoder(schema, table.dimensions);
}
