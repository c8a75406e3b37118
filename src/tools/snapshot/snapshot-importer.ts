/*
 * Imports an RDB file into a server or a proxy, with ordinary commands.
 *
 * The reader parses a chunk of the file without a pause, and leaves a list of jobs. These are then sent, and the next
 * chunk is read. So memory holds a few chunks' worth of keys, and only a few pages of a large key.
 *
 * A key that fits in one page is written atomically, and many such keys are on their way at once. A larger key is
 * written page by page, and removed again if it cannot be completed, so that it is never taken for whole.
 */
import { tmpdir } from 'node:os';
import {
  compileGlob,
  type FileVisitor,
  type GlobMatcher,
  IGNORING_VISITOR,
  type RdbKey,
  type RdbValueType,
  type Span,
  SYSTEM,
  type ValueVisitor,
} from '../../base/index.js';
import { isOwnKey, type KeyWrites, MemberWrites, type Page, StreamWrites } from '../../proxy/index.js';
import { type CopyTarget, KeyError } from '../copy/copy-target.js';
import { SnapshotFile } from './snapshot-file.js';

/** How many keys are sent before their replies are awaited. */
const KEYS_PER_BATCH = 1000;

export interface SnapshotOptions {
  readonly match: string;
  /** The one database of the file to import, or null for all of them. */
  readonly database: number | null;
  readonly isDryRun: boolean;
}

export interface SnapshotListener {
  keyFailed(key: RdbKey, reason: string): void;
  /** Something else was not imported. */
  failed(what: string, reason: string): void;
}

/** A key that is to be imported. */
interface KeyJob {
  readonly key: RdbKey;
  readonly type: RdbValueType;
  readonly writes: KeyWrites;
  /** Whether the reader has reached the value's end. */
  isComplete: boolean;
  state: 'unsent' | 'partly written' | 'over';
}

export class SnapshotImporter implements FileVisitor {
  /** The pass in progress. A file that can be read twice is first only checked. */
  file: SnapshotFile;
  isChecking = false;
  /** Whether the file was found sound before anything was written. */
  wasChecked = false;
  readonly importedByType = new Map<string, number>();
  readonly databases = new Set<number>();
  libraries = 0;
  expired = 0;
  /** Counts the keys that `match` or `database` leaves out. */
  unselected = 0;
  failed = 0;
  failedLibraries = 0;
  readonly omissions = new Set<string>();
  /** A key that the import left half written, because the target could not be told to remove it. */
  partialKey: RdbKey | null = null;
  private readonly matches: GlobMatcher;
  private readonly libraryJobs: Span[] = [];
  /** In the file's order. The last may be incomplete. */
  private jobs: KeyJob[] = [];
  private current: KeyJob | null = null;
  /** Two batches overlap, so the target writes one while the next is parsed. */
  private batch: Promise<void>[] = [];
  private previousBatch: Promise<void>[] = [];
  /** The first error that ends the import. */
  private failure: { error: unknown } | null = null;
  private selected = 0;
  private readonly refusedDatabases = new Set<number>();

  constructor(
    file: SnapshotFile,
    private readonly target: CopyTarget,
    readonly options: SnapshotOptions,
    private readonly stop: AbortSignal,
    private readonly listener: SnapshotListener,
  ) {
    this.file = file;
    this.matches = compileGlob(Buffer.from(options.match, 'latin1'));
  }

  get imported(): number {
    return [...this.importedByType.values()].reduce((sum, count) => sum + count, 0);
  }

  async run(): Promise<void> {
    if (this.file.canBeReopened && !this.options.isDryRun) {
      this.isChecking = true;
      await this.file.check(this.stop);
      this.file = await SnapshotFile.open(this.file.path);
      [this.isChecking, this.wasChecked] = [false, true];
    }
    try {
      await this.file.read(this, () => this.sendJobs());
    } catch (error) {
      this.failure ??= { error };
    }
    await Promise.all([...this.previousBatch, ...this.batch]);
    for (const job of this.jobs) await this.abandon(job);
    if (this.failure !== null) throw this.failure.error;
  }

  beginKey(key: RdbKey, type: RdbValueType): ValueVisitor {
    const now = Date.now();
    this.current = null;
    if (!this.isWanted(key, now)) return IGNORING_VISITOR;
    const writes =
      type === 'stream'
        ? new StreamWrites(key, tmpdir(), SYSTEM, (what) => this.omissions.add(what))
        : new MemberWrites(key, type, now);
    this.jobs.push((this.current = { key, type, writes, isComplete: false, state: 'unsent' }));
    return writes.visitor;
  }

  endKey(): void {
    if (this.current !== null) this.current.isComplete = true;
  }

  foreignKey(key: RdbKey, what: string): void {
    if (this.isWanted(key, Date.now())) this.fail(key, `it is ${what}, which Warmfront does not store`);
  }

  library(code: Span): void {
    this.libraryJobs.push(code.copy());
  }

  omitted(what: string): void {
    this.omissions.add(what);
  }

  /** Counts the key if it is not wanted. */
  private isWanted({ name, database, expiresAt }: RdbKey, now: number): boolean {
    // A Warmfront proxy keeps a few keys of its own on its backends. They are not the user's data.
    if (isOwnKey(name)) return false;
    const isSelected =
      database === (this.options.database ?? database) &&
      this.matches(name.region.bytes, name.start, name.end);
    const hasExpired = expiresAt !== null && expiresAt <= now;
    if (!isSelected) this.unselected++;
    else if (hasExpired) this.expired++;
    return isSelected && !hasExpired;
  }

  private async sendJobs(): Promise<void> {
    for (const code of this.libraryJobs.splice(0)) await this.loadLibrary(code);
    for (const job of this.jobs) {
      this.stop.throwIfAborted();
      if (this.failure !== null) throw this.failure.error;
      if (this.options.database === null && job.key.database !== this.selected)
        await this.select(job.key.database);
      await this.send(job);
      if (this.batch.length >= KEYS_PER_BATCH) await this.nextBatch();
    }
    this.jobs = this.jobs.filter(({ isComplete }) => !isComplete);
    this.stop.throwIfAborted();
    await this.nextBatch();
  }

  private async nextBatch(): Promise<void> {
    await Promise.all(this.previousBatch);
    [this.previousBatch, this.batch] = [this.batch, []];
  }

  /** A target may lack the database, as a proxy does. Its keys are then counted as failed, with one message for all. */
  private async select(database: number): Promise<void> {
    await Promise.all([...this.previousBatch, ...this.batch]);
    this.selected = database;
    const refusal = await this.target.select(database);
    if (refusal === null || this.refusedDatabases.has(database)) return;
    this.refusedDatabases.add(database);
    this.listener.failed(`database ${database}`, `the target refused it: ${refusal}`);
  }

  /** Sends the pages that are ready. Does not wait for the reply to a key's only page. */
  private async send(job: KeyJob): Promise<void> {
    if (job.state === 'unsent' && this.refusedDatabases.has(job.key.database)) {
      job.state = 'over';
      this.failed++;
    }
    const pages = job.writes.takePages(job.isComplete)[Symbol.iterator]();
    let next = pages.next();
    while (!next.done && job.state !== 'over') {
      const page = next.value;
      next = pages.next();
      const isLast = job.isComplete && next.done === true;
      if (isLast && job.state === 'unsent') {
        job.state = 'over';
        this.batch.push(this.write(job, page, { isFirst: true, isLast }));
      } else await this.write(job, page, { isFirst: job.state === 'unsent', isLast });
      this.stop.throwIfAborted();
      if (this.failure !== null) throw this.failure.error;
    }
    if (!job.isComplete) return;
    // Only a hash whose fields have all expired gives no page.
    if (job.state === 'unsent') this.expired++;
    await this.abandon(job);
  }

  /** Never rejects. It reports a failure of the key, and keeps any other in `failure`. */
  private async write(
    job: KeyJob,
    page: Page,
    { isFirst, isLast }: { isFirst: boolean; isLast: boolean },
  ): Promise<void> {
    const { key, type } = job;
    const { target } = this;
    try {
      if (isFirst) await target.checkKey(key.name, type);
      for (const words of page.commands) target.checkSizes(words.filter((word) => typeof word === 'object'));
      if (!this.options.isDryRun) {
        if (page.deadlines !== undefined) await target.checkDeadlines(key.name, page.deadlines);
        await target.write(key.name, page.commands);
      }
      job.state = isLast ? 'over' : 'partly written';
      if (!isLast) return;
      this.importedByType.set(type, (this.importedByType.get(type) ?? 0) + 1);
      this.databases.add(key.database);
    } catch (error) {
      if (error instanceof KeyError) this.fail(key, error.message);
      else this.failure ??= { error };
      await this.abandon(job);
    }
  }

  /** Ends a job, and removes what it has written of an incomplete key. */
  private async abandon(job: KeyJob): Promise<void> {
    const isPartlyWritten = job.state === 'partly written' && !this.options.isDryRun;
    job.state = 'over';
    if (job.isComplete || this.failure !== null) job.writes.close?.();
    if (!isPartlyWritten) return;
    try {
      await this.target.write(job.key.name, [['UNLINK', job.key.name]]);
    } catch (error) {
      this.partialKey = job.key;
      this.failure ??= { error };
    }
  }

  private async loadLibrary(code: Span): Promise<void> {
    const refusal = this.options.isDryRun ? null : await this.target.loadLibrary(code);
    if (refusal === null) {
      this.libraries++;
      return;
    }
    this.failedLibraries++;
    const name = /^#!.*\bname=(\w+)/.exec(code.slice(0, 200).latin1())?.[1] ?? 'with no name';
    this.listener.failed(`the function library ${name}`, `the target refused it: ${refusal}`);
  }

  private fail(key: RdbKey, reason: string): void {
    this.failed++;
    this.listener.keyFailed(key, reason);
  }
}
