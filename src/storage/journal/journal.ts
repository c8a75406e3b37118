import { assert, type Clock, type Settings, Signal, Span } from '../../base/index.js';
import type { Mapping } from '../databases.js';
import type { Edit } from '../edit.js';
import type { DiskHealth } from '../health.js';
import type { Key } from '../key.js';
import type { LatencyMonitor } from '../latency-monitor.js';
import {
  encodeEdit,
  encodeInvalidation,
  encodeMappingEntry,
  encodeMarker,
  encodePosition,
  maxEditBytes,
} from './entries.js';
import { type Chunk, FrameBuffer } from './frames.js';
import { type History, type Position, UNREPLICATED } from './position.js';
import { Reserve } from './reserve.js';
import type { OpenSegment, Segments } from './segments.js';

/** Writers wait while more than this is yet to be written. */
const MAX_BUFFERED_BYTES = 4 * 1024 * 1024;

/** A mark entry (see `Journal`) is written once per this many versions that no other entry carries. */
const VERSIONS_PER_MARK = 2 ** 20;
/**
 * Recovery skips this many versions past the highest that it finds, so that no version is used twice. The gap covers
 * the versions since the last mark, and far more entries than a crash can lose.
 */
export const VERSION_GAP = 16 * VERSIONS_PER_MARK;

/** A place in the journal's files: a segment's number, and a byte offset in that segment. */
export interface JournalEnd {
  readonly segment: number;
  readonly bytes: number;
}

/** Follows the journal's files as they grow. */
export interface JournalListener {
  /** These bytes have been appended at `start`. They are valid only during the call. */
  written(start: JournalEnd, bytes: Span): void;
  /** A new segment has begun. */
  rotated(oldEnd: JournalEnd): void;
}

/**
 * The write-ahead log. It is a series of numbered files ("segments"). Edits are buffered, and appended to the last
 * segment from the thread pool, in one batch per turn of the event loop. In the buffer and in the file, entries are
 * wrapped in checksummed blocks called "frames".
 *
 * Every change in the store has a "version", taken from one rising counter. Progress is measured in versions:
 * `appendedVersion` (buffered) ≥ `writtenVersion` (handed to the OS) ≥ `syncedVersion` (safe from a power cut).
 *
 * Some changes, such as caching a computed value, take a version but are not journalled. A restart must not give out
 * those versions again. So from time to time the journal writes a "mark": an entry that holds only a version, and means
 * that the counter has got this far.
 */
export class Journal implements Position {
  appendedVersion = 0;
  /** The version of the latest mark. It may not be written yet. */
  markedVersion = 0;
  /** These two are the position after the last entry that was appended: see position.ts. */
  offset = 0;
  histories: readonly History[] = [];
  /** The position up to which the files are written, and the offset and version up to which they are synced. */
  writtenPosition = UNREPLICATED;
  syncedOffset = 0;
  syncedVersion = 0;
  readonly listeners = new Set<JournalListener>();
  /** Why entries cannot be made durable now. They are kept, and `retry` tries them again. */
  failure: Error | null = null;
  /** Fires after each write, sync and failure. */
  readonly progress = new Signal();
  /** False in a proxy, whose records are thrown away at the next start. */
  keepsEdits = true;
  /** Set by `abandonGroup`. Nothing more is written. */
  isAbandoned = false;
  /** While a group is held open, the value that `appendedVersion` had before it. Otherwise Infinity. */
  private heldAfterVersion = Infinity;
  private readonly groupReleased = new Signal();
  private writtenVersion = 0;
  private savedOffset = 0;
  /** No later segment was written while the data was replicated. */
  private lastReplicatedSegment = 0;
  /** When the oldest unwritten entry, and the oldest unsynced entry, were appended. Infinity if there is none. */
  private unwrittenSince = Infinity;
  private unsyncedSince = Infinity;
  private readonly frames: FrameBuffer;
  /** A filler file that holds disk space. When a write fails, the file is deleted to make room for a second try. */
  private readonly spareSpace: Reserve;
  /** Buffers ("chunks") taken from `frames` that are not in the file yet. They stay here after a failed write. */
  private readonly unwritten: Chunk[] = [];
  private segment: OpenSegment | null = null;
  /** The end of the promise chain through which `serialize` runs writes and segment rotations one at a time. */
  private lastSerialized: Promise<unknown> = Promise.resolve();
  private isWriteScheduled = false;
  private isMarkPending = false;
  private syncing: Promise<void> | null = null;

  constructor(
    readonly segments: Segments,
    private readonly settings: Readonly<Settings>,
    private readonly health: DiskHealth,
    private readonly latency: LatencyMonitor,
    private readonly closing: AbortSignal,
    private readonly clock: Clock,
  ) {
    closing.addEventListener('abort', () => {
      this.progress.fire();
    });
    this.frames = new FrameBuffer(segments.seed);
    this.spareSpace = new Reserve(segments.path, segments.files);
  }

  /** The size of the segments that a start must replay. */
  get bytes(): number {
    return this.segments.bytesFrom(this.segments.replayStart);
  }

  /** Where the files end. */
  get end(): JournalEnd {
    const { number, size } = this.currentSegment();
    return { segment: number, bytes: size };
  }

  /** Where the last complete command ends, which is at `writtenPosition`. */
  get wholeEnd(): JournalEnd {
    const { number, wholeBytes } = this.currentSegment();
    return { segment: number, bytes: wholeBytes };
  }

  /** Whether this server is a replica, or has lately had one. */
  get isReplicated(): boolean {
    return this.histories.length > 0;
  }

  /** Whether a replica, or a replay of this journal, may have a recomputable record that this server has dropped. */
  get mayHoldDroppedRecords(): boolean {
    return this.isReplicated || this.lastReplicatedSegment >= this.segments.replayStart;
  }

  /** Replies to writes up to this version may be sent. */
  get acknowledgedVersion(): number {
    return this.settings.appendfsync === 'always' ? this.syncedVersion : this.writtenVersion;
  }

  /** The age of the oldest entry that is not yet as durable as `appendfsync` will make it. */
  get lagMs(): number {
    const unsyncedSince = this.settings.appendfsync === 'no' ? Infinity : this.unsyncedSince;
    return Math.max(this.clock.monotonicMs() - Math.min(this.unwrittenSince, unsyncedSince), 0);
  }

  get bufferedBytes(): number {
    return this.frames.bytes;
  }

  /** Whether so much is buffered that writers should wait. */
  get isBehind(): boolean {
    return this.frames.bytes > MAX_BUFFERED_BYTES;
  }

  /**
   * Call once the segments are replayed, with a version above all those in them, and the position at their end.
   * `wasReplicated` says whether any of them was written while the data was replicated.
   */
  async open(version: number, position: Position, wasReplicated: boolean): Promise<void> {
    this.segment = await this.segments.openLast(version, position);
    ({ offset: this.offset, histories: this.histories } = this.writtenPosition = position);
    this.lastReplicatedSegment = wasReplicated ? this.segment.number : 0;
    // Write a mark at once, so that the next start continues from a higher version even after an immediate crash.
    this.appendedVersion = this.markedVersion = version;
    this.isMarkPending = true;
    // A failure is reported and retried like any other, and reads are served meanwhile.
    await this.serialize(() => this.writeBatch());
    await this.sync().catch((error: unknown) => {
      if (error !== this.failure) throw error;
    });
    await this.retry();
  }

  /** Reserves room for this edit and for `laterBytes` of later entries, so that appending them cannot fail. */
  makeRoom(key: Key, edit: Edit, laterBytes = 0): void {
    if (this.keepsEdits) this.frames.reserve(maxEditBytes(key, edit) + laterBytes);
  }

  /** Replicas do not repeat an edit that `isLocal`. */
  append(key: Key, edit: Edit, isLocal: boolean): void {
    if (!this.keepsEdits) return;
    const bytes = encodeEdit(this.frames, key, edit, isLocal);
    this.noteAppended(edit.header.version, isLocal ? 0 : bytes);
  }

  savePosition(): void {
    this.frames.savePosition();
    this.savedOffset = this.offset;
  }

  /** Takes back the entries since `savePosition`, which must have been called during the same command. */
  rewind(): void {
    this.frames.rewind();
    this.offset = this.savedOffset;
  }

  /** Records a `FLUSHALL`. */
  appendFlush(version: number): void {
    this.noteAppended(version, encodeMarker(this.frames, 'flush', version));
  }

  /** Records which namespace each database has from now on. */
  appendMapping(mapping: Mapping, version: number): void {
    this.noteAppended(version, encodeMappingEntry(this.frames, mapping, version));
  }

  /** Records that a table's recomputable records up to this version are gone. */
  appendInvalidation(table: string, version: number): void {
    this.noteAppended(version, encodeInvalidation(this.frames, table, version));
  }

  /** Changes the histories. None at all mean that the data is no longer replicated. */
  appendHistories(histories: readonly History[], version: number): void {
    encodePosition(this.frames, { offset: this.offset, histories }, version);
    // The buffered entries may yet go to the next segment.
    this.lastReplicatedSegment = this.currentSegment().number + 1;
    this.histories = histories;
    this.noteAppended(version);
  }

  /**
   * Call for a version that no entry will carry. This can happen in the middle of an edit, so a mark is only scheduled
   * here, and is appended with the next batch.
   */
  noteVersion(version: number): void {
    if (version - this.markedVersion < VERSIONS_PER_MARK) return;
    this.markedVersion = version;
    this.isMarkPending = true;
    this.noteAppended(version);
  }

  /** Marks the end of a command. Replay takes all of a command's entries or none. */
  endGroup(): void {
    if (this.heldAfterVersion === Infinity) this.frames.endGroup();
  }

  /**
   * Keeps the current group open until `releaseGroup`, for a command that spans several turns of the event loop. Once
   * that command has appended an entry, nothing is written. RocksDB is never ahead of the journal, so it waits too.
   */
  holdGroup(): void {
    this.heldAfterVersion = this.appendedVersion;
  }

  releaseGroup(): void {
    this.heldAfterVersion = Infinity;
    this.groupReleased.fire();
  }

  /** Ends the hold so that the group is never written. If it has entries, the journal fails from then on. */
  async abandonGroup(): Promise<void> {
    if (this.appendedVersion > this.heldAfterVersion) {
      // A failure is reported to `health`.
      await this.sync(this.writtenVersion).catch(() => undefined);
      this.isAbandoned = true;
      this.failure = new Error('a script was stopped half way');
      this.health.fail('journal', this.failure);
      this.progress.fire();
    }
    this.releaseGroup();
  }

  /** Resolves once the entries up to this version would survive a power cut. */
  async sync(wanted = this.appendedVersion): Promise<void> {
    const version = Math.min(wanted, this.appendedVersion);
    // During replay there is nothing to wait for: the segments were synced before they were read.
    while (this.segment !== null && this.syncedVersion < version) {
      if (this.failure !== null) throw this.failure;
      await (this.writtenVersion < version ? this.progress.next() : this.syncFile());
    }
  }

  /**
   * Starts a sync in the background if less than half of the entries after `version` are synced. The write-back passes
   * the version of the batch that it is writing, so that its next batches seldom have to wait for a sync.
   */
  syncAheadOf(version: number): void {
    if (this.syncing !== null || this.failure !== null || this.segment === null) return;
    // A failure is reported to `health`, and to those who wait for a sync.
    if (this.syncedVersion - version < (this.writtenVersion - version) / 2)
      this.syncFile().catch(() => undefined);
  }

  /** Like `sync`, but keeps waiting through failures. It gives up only when the store is closing. */
  async awaitSync(version: number): Promise<void> {
    for (;;) {
      try {
        await this.sync(version);
        return;
      } catch (error) {
        if (this.closing.aborted) throw error;
        await this.progress.next();
      }
    }
  }

  /** Starts a new segment, and returns its number. The older ones are whole and synced by then. */
  async rotate(): Promise<number> {
    // Do most of the syncing before joining the write queue, so that it delays no write.
    await this.sync();
    return this.serialize(async () => {
      if (this.failure !== null) throw this.failure;
      await this.sync(this.writtenVersion);
      const old = this.currentSegment();
      const segment = await this.segments.create(this.writtenVersion, this.writtenPosition);
      this.segment = segment;
      for (const listener of this.listeners) listener.rotated({ segment: old.number, bytes: old.size });
      await old.file.close();
      return segment.number;
    });
  }

  /**
   * Runs `work` with journal writes paused, so it must be brief. `end` is where the last complete command ends. Every
   * acknowledged write, and everything in RocksDB, comes before that position.
   */
  whilePaused<Result>(work: (end: JournalEnd) => Promise<Result>): Promise<Result> {
    return this.serialize(() => work(this.wholeEnd));
  }

  /** Retries the failed writes. If the disk accepts them, clears the journal's fault. */
  async retry(): Promise<void> {
    await this.serialize(async () => {
      if (this.segment === null) return;
      try {
        await this.writeFrames();
        if (this.failure !== null) await this.syncFile();
        this.failure = null;
        this.progress.fire();
        await this.spareSpace.keep();
        this.health.recover('journal');
        if (this.appendedVersion > this.writtenVersion) this.scheduleWrite();
      } catch (error) {
        this.health.fail('journal', error);
      }
    });
  }

  async close(): Promise<void> {
    await this.serialize(async () => this.segment?.file.close());
  }

  /** Closes the journal, so that `open` can take other files. Nothing may be appended from this call until then. */
  async detach(): Promise<void> {
    this.markedVersion = Infinity;
    await this.awaitSync(this.appendedVersion);
    await this.serialize(async () => {
      const { file } = this.currentSegment();
      this.segment = null;
      await file.close();
    });
  }

  private noteAppended(version: number, sharedBytes = 0): void {
    this.appendedVersion = version;
    if (this.histories.length > 0) this.offset += sharedBytes;
    if (!this.isWriteScheduled) this.scheduleWrite();
  }

  private scheduleWrite(): void {
    this.isWriteScheduled = true;
    this.unwrittenSince = Math.min(this.unwrittenSince, this.clock.monotonicMs());
    this.clock.onNextTurn(() => void this.serialize(() => this.writeBatch()));
  }

  private async writeBatch(): Promise<void> {
    this.isWriteScheduled = false;
    if (this.failure !== null) return;
    try {
      await this.writeFrames().catch(async (error: unknown) => {
        this.health.fail('journal', error);
        if (!this.spareSpace.isKept) throw error;
        // If the second attempt fails too, the first error is the one that says what went wrong.
        await this.spareSpace
          .release()
          .then(() => this.writeFrames())
          .catch(() => {
            throw error;
          });
      });
      if (this.settings.appendfsync === 'always') await this.sync(this.writtenVersion);
    } catch (error) {
      this.failure = error as Error;
    }
    this.progress.fire();
  }

  /** A chunk that failed part way is rewritten at the same offset, so no partial frame is left between whole ones. */
  private async writeFrames(): Promise<void> {
    while (this.appendedVersion > this.heldAfterVersion) await this.groupReleased.next();
    if (this.isAbandoned) throw this.failure as Error;
    const segment = this.currentSegment();
    const version = this.appendedVersion;
    const position = { offset: this.offset, histories: this.histories };
    const startedAt = this.clock.monotonicMs();
    if (this.isMarkPending) encodeMarker(this.frames, 'mark', Math.max(version, this.markedVersion));
    this.isMarkPending = false;
    for (const chunk of this.frames.take()) this.unwritten.push(chunk);
    while (this.unwritten.length > 0) {
      const [chunk] = this.unwritten;
      const { region, length } = chunk;
      for (let done = 0; done < length;)
        done += (await segment.file.write(region.bytes, done, length - done, segment.size + done))
          .bytesWritten;
      const start = this.end;
      segment.size += length;
      for (const listener of this.listeners) listener.written(start, new Span().point(region, 0, length));
      this.frames.recycle(chunk);
      this.unwritten.shift();
    }
    segment.wholeBytes = segment.size;
    this.writtenVersion = version;
    this.writtenPosition = position;
    this.unsyncedSince = Math.min(this.unsyncedSince, this.unwrittenSince);
    this.unwrittenSince = this.appendedVersion > version ? startedAt : Infinity;
  }

  /** Callers share a sync that is under way, which may not cover the latest write. */
  private syncFile(): Promise<void> {
    const version = this.writtenVersion;
    const { offset } = this.writtenPosition;
    // Entries written after this sync starts are not covered by it. None of them was appended before this time.
    const uncoveredSince = Math.min(this.unwrittenSince, this.clock.monotonicMs());
    return (this.syncing ??= this.latency
      .time('aof-fsync', this.currentSegment().file.datasync())
      .then(
        () => {
          this.syncedVersion = version;
          this.syncedOffset = offset;
          this.unsyncedSince = this.writtenVersion > version ? uncoveredSince : Infinity;
        },
        (error: unknown) => {
          // The OS may have dropped the pages that it could not write, and a later sync would not report that. So the
          // 'journal sync' fault is cleared only by a checkpoint, which makes this segment unnecessary.
          this.failure = error as Error;
          this.health.fail('journal', error);
          this.health.fail('journal sync', error);
          throw error;
        },
      )
      .finally(() => {
        this.syncing = null;
        this.progress.fire();
      }));
  }

  /** Runs `work` after all the work that was passed here earlier has ended. */
  private serialize<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.lastSerialized.then(work);
    this.lastSerialized = result.catch(() => undefined);
    return result;
  }

  private currentSegment(): OpenSegment {
    assert(this.segment !== null, 'the journal is open before it is written');
    return this.segment;
  }
}
