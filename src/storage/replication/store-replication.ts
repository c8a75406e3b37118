import { createHash } from 'node:crypto';
import { join } from 'node:path';
import type { Logger } from 'pino';
import type { Platform } from '../../base/index.js';
import { restore } from '../backup/restore.js';
import type { DataFolder } from '../data-folder.js';
import type { Engine } from '../engine.js';
import { LOADING, ReadError } from '../errors.js';
import type { FunctionRecords } from '../function-records.js';
import { type History, HISTORY_ID_BYTES, withNewHistory } from '../journal/position.js';
import { recover } from '../recovery.js';
import type { Upkeep } from '../upkeep/upkeep.js';
import { acceptIncomingCopy, discardIncomingCopy, INCOMING_FOLDER } from './incoming-copy.js';
import type { SourcePosition, SourceRecord } from './source-record.js';

interface StoreParts {
  readonly engine: Engine;
  readonly upkeep: Upkeep;
  readonly functions: FunctionRecords;
  readonly source: SourceRecord;
  readonly folder: DataFolder;
}

/** Is called when a full copy is in place, before anything may use it. `invalidations` are as `recover` returns them. */
export type CopyListener = (invalidations: ReadonlyMap<string, number>) => Promise<void>;

/** Makes a store a primary or a replica, and replaces its data with a full copy. position.ts explains histories. */
export class StoreReplication {
  readonly copyListeners: CopyListener[] = [];

  constructor(
    private readonly store: StoreParts,
    private readonly platform: Platform,
    private readonly log: Logger,
  ) {
    const { settings, journal } = store.engine.tiers;
    if (settings.replicaof !== null) this.becomeReplica();
    // A power cut may have lost entries that a replica has, so a primary never goes on with its last history.
    else if (journal.isReplicated) this.beginHistory(/* isPromotion */ false);
  }

  /** The same for a data folder and all its copies, and different for any other. It does not reveal the hash seed. */
  get datasetId(): string {
    const { low, high } = this.store.folder.seed;
    return createHash('sha256').update(`${low},${high}`).digest('hex').slice(0, 40);
  }

  becomePrimary(): void {
    const { keyspace, tiers } = this.store.engine;
    keyspace.isReplica = keyspace.hasSource = false;
    if (tiers.journal.isReplicated) this.beginHistory(/* isPromotion */ true);
  }

  becomeReplica(): void {
    const { keyspace } = this.store.engine;
    keyspace.isReplica = true;
    keyspace.hasSource = false;
  }

  /** On a replica, call before the data is replaced by a Redis's snapshot. No past state is of use to replicas then. */
  beginSourceCopy(position: SourcePosition): void {
    this.store.engine.keyspace.hasSource = true;
    this.setHistories([]);
    this.store.source.write(position, 'partial');
  }

  /** On a replica, call when the data equals a Redis's at this position. The store writes its own history from here. */
  followSource(position: SourcePosition): void {
    const { keyspace, tiers } = this.store.engine;
    if (!keyspace.hasSource || !tiers.journal.isReplicated) this.beginHistory(/* isPromotion */ true);
    keyspace.hasSource = true;
    this.store.source.write(position, 'following');
  }

  /** Undoes `becomeReplica` on a primary that has followed nobody since, and so may go on with its history. */
  resumeAsPrimary(): void {
    this.store.engine.keyspace.isReplica = false;
  }

  /** On a primary, makes the journal count its offset and keep a backlog, if it does not yet. */
  beginReplicating(): void {
    const { isReplicated, offset } = this.store.engine.tiers.journal;
    // Data with an offset was replicated before, and its forgotten histories may have held a promotion.
    if (!isReplicated) this.beginHistory(/* isPromotion */ offset > 0);
  }

  /** A replica takes its primary's histories. With none, the data is no longer replicated. */
  setHistories(histories: readonly History[]): void {
    const { keyspace, tiers } = this.store.engine;
    tiers.journal.appendHistories(histories, keyspace.takeVersion());
  }

  /** Stores a full copy, which has the form of a backup, beside the data. The data is not affected. */
  async receiveCopy(chunks: AsyncIterable<Buffer>): Promise<void> {
    await this.discardCopy();
    await restore(chunks, join(this.store.folder.path, INCOMING_FOLDER), this.platform);
    // The switch waits for the old data's last writes, and cannot be given up. If the copy has filled the disk, that wait
    // would never end. So those writes are finished here, while the copy can still be deleted.
    const { health, writeBack, tiers } = this.store.engine;
    try {
      await health.unlessFailing(() => tiers.journal.sync().then(() => writeBack.drain()));
    } catch (error) {
      await this.discardCopy();
      throw error;
    }
  }

  discardCopy(): Promise<void> {
    return discardIncomingCopy(this.store.folder.path, this.platform.files);
  }

  /**
   * Replaces the data with the copy that was received. `isLoading` is true from the call on, and the caller must refuse
   * commands meanwhile. If this fails, `isLoading` stays true, and the next start completes the replacement.
   */
  async loadCopy(): Promise<void> {
    const { engine, upkeep, functions, source, folder } = this.store;
    const { keyspace, residency, writeBack } = engine;
    const { journal, disk } = engine.tiers;
    keyspace.isLoading = true;
    engine.loadBegan.fire();
    while (engine.isHeld) await engine.released.next();
    await upkeep.idle();
    await acceptIncomingCopy(folder.path, this.platform.files);
    residency.clear();
    for (const listing of residency.listings) listing.error = new ReadError(LOADING);
    await writeBack.drain();
    await journal.detach();
    await folder.switchToCopy();
    disk.inventory.startOver(folder.seed);
    disk.expiryEntriesFrom = 0;
    disk.hasDeletedAll = false;
    const invalidations = await residency.unobserved(() => recover(engine, folder, this.log));
    keyspace.forgetVersions();
    await functions.load();
    await source.load();
    for (const listener of this.copyListeners) await listener(invalidations);
    engine.tiers.idleTimes.clear();
    engine.fieldExpiry.hidden.forget();
    keyspace.tracer?.flushed?.();
    keyspace.isLoading = false;
    residency.announceAll(null);
    engine.loadEnded.fire();
  }

  private beginHistory(isPromotion: boolean): void {
    const id = this.platform.random.bytes(HISTORY_ID_BYTES).toString('hex');
    this.setHistories(withNewHistory(this.store.engine.tiers.journal, id, isPromotion));
  }
}
