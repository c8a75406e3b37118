/*
 * Repeats a primary's journal on its replica.
 *
 * The replica does not copy the journal's bytes. It makes each edit again, with a version from its own counter, and
 * journals it as any server does. So its recovery, its checkpoints and the results that it computes itself all work as
 * on a primary, and after a promotion it can feed other replicas from its own journal.
 *
 * A "group" is a run of entries that ends between two of the primary's commands. All the records that a group edits are
 * brought into memory first, and the group is then applied without a pause. So no client sees half of a transaction.
 */
import type { Claim } from '../claim.js';
import { type Mapping, NO_DATABASE } from '../databases.js';
import { WHOLE_VALUE } from '../edit.js';
import type { Engine } from '../engine.js';
import { decodeEntries, type EditEntry, type Entry } from '../journal/entries.js';
import { clientKeysOf, type Key } from '../key.js';
import { PREFETCHED_KEYS } from '../memory/cpu-prefetcher.js';
import { Kind, RAW, type RecordHeader } from '../record-header.js';
import { FrameStream } from './frame-stream.js';
import { countPartsUnderOwners } from './part-owners.js';

/** Groups are applied together, up to about this many entries, so that their reads from disk overlap. */
const BATCH_ENTRIES = 512;
const KEYS_PER_STEP = 512;
const FAILING_DISK_POLL_MS = 100;

/** The replica's data does not fit the primary's journal. Only a full copy can mend that. */
export class DivergenceError extends Error {}

/** Is told of the changes that storage cannot complete alone. It is called in the middle of a group. */
export interface ReplicatedChanges {
  /** Resolves when more changes can be taken. Unlike the other methods, it is called between groups. */
  room(): Promise<void>;
  /** The primary deleted or wrote this key, whether or not the replica had a record for it. */
  written(key: Key): void;
  /** The primary invalidated this table's recomputable records. */
  invalidated(table: string, version: number): void;
}

export class Applier {
  private readonly frames: FrameStream;

  /** `streamOffset` is the offset at which the primary starts sending. Entries that the replica has are skipped. */
  constructor(
    private readonly engine: Engine,
    private streamOffset: number,
    private readonly changes: ReplicatedChanges,
    private readonly signal: AbortSignal,
  ) {
    this.frames = new FrameStream(engine.keyspace.seed);
  }

  /** Takes the next bytes of the primary's journal. Nothing is applied once `signal` has aborted. */
  async push(piece: Buffer): Promise<void> {
    let batch: Entry[][] = [];
    let entries = 0;
    for (const payloads of this.frames.push(piece)) {
      const group = this.newEntriesOf(payloads);
      const mappings = group.filter((entry) => entry.type === 'mapping');
      if (entries >= BATCH_ENTRIES || mappings.length > 0) {
        await this.applyBatch(batch);
        [batch, entries] = [[], 0];
      }
      for (const { mapping } of mappings) await this.emptyReusedNamespaces(mapping);
      batch.push(group);
      entries += group.length;
    }
    if (entries > 0) await this.applyBatch(batch);
  }

  private newEntriesOf(payloads: readonly Buffer[]): Entry[] {
    const { offset } = this.engine.tiers.journal;
    const entries: Entry[] = [];
    for (const payload of payloads)
      for (const entry of decodeEntries(payload))
        if (entry.sharedBytes > 0 && (this.streamOffset += entry.sharedBytes) > offset) entries.push(entry);
    return entries;
  }

  private async applyBatch(groups: readonly Entry[][]): Promise<void> {
    const { engine, signal } = this;
    const edits: EditEntry[] = [];
    for (const group of groups) for (const entry of group) if (entry.type === 'edit') edits.push(entry);
    await this.changes.room();
    await this.awaitRoom();
    await engine.withClaim(
      (claim) => {
        this.require(claim, edits);
      },
      () => {
        signal.throwIfAborted();
        for (const group of groups) this.applyGroup(group);
      },
    );
  }

  /** While the disk fails, the replica falls behind. The link stays up, so it can go on when the disk recovers. */
  private async awaitRoom(): Promise<void> {
    const { engine, signal } = this;
    for (;;) {
      await engine.roomOrFailure();
      if (engine.health.refusal === null) return;
      await engine.tiers.clock.sleep(FAILING_DISK_POLL_MS, signal);
    }
  }

  private require(claim: Claim, edits: readonly EditEntry[]): void {
    const { tiers, cpuPrefetcher } = this.engine;
    const keys = edits.map(({ key }) => key);
    edits.forEach(({ key, edit }, index) => {
      if (index % PREFETCHED_KEYS === 0) cpuPrefetcher.prefetchHashed(keys, index);
      tiers.memory.find(key);
      const isWhole = edit.removed === WHOLE_VALUE;
      if (isWhole && edit.header.kind !== Kind.Absent && claim.mayOverwrite(key)) return;
      claim.requireRecord(key, /* needsValue */ !isWhole);
    });
  }

  /** A flush or a mapping cannot be undone, so only each run of edits between them is applied all or none. */
  private applyGroup(group: readonly Entry[]): void {
    const { keyspace, tiers } = this.engine;
    for (let next = 0; next < group.length;) {
      const entry = group[next];
      if (entry.type === 'edit') {
        keyspace.atomically(() => {
          for (; group.at(next)?.type === 'edit'; next++) this.applyEdit(group[next] as EditEntry);
        });
        continue;
      }
      keyspace.skipVersionsThrough(entry.version);
      if (entry.type === 'flush') keyspace.clear(null);
      if (entry.type === 'mapping') keyspace.remap(entry.mapping, this.changedBy(entry.mapping));
      if (entry.type === 'invalidation')
        this.changes.invalidated(entry.table, keyspace.journalInvalidation(entry.table));
      next++;
    }
    countPartsUnderOwners(this.engine, group);
    tiers.journal.endGroup();
  }

  private applyEdit({ key, edit, version }: EditEntry): void {
    const { keyspace } = this.engine;
    keyspace.find(key);
    if (edit.removed !== WHOLE_VALUE && !keyspace.holdsRawRecord(key))
      throw new DivergenceError('the primary edited a record that this server lacks');
    // Collections take their ids from the version counter. After a promotion, none of the primary's may be used again.
    keyspace.skipVersionsThrough(version);
    keyspace.repeat(key, edit);
    this.changes.written(key);
  }

  private changedBy(mapping: Mapping): number[] {
    const { databases } = this.engine.tiers;
    return [...mapping.keys()].filter((database) => mapping[database] !== databases.mapping[database]);
  }

  /**
   * The primary gives a flushed namespace to a database again once it has deleted all its own records there. The replica
   * may have recomputable records there that the primary never had, or has dropped.
   */
  private async emptyReusedNamespaces(mapping: Mapping): Promise<void> {
    const { engine } = this;
    const { keyspace, tiers } = engine;
    const isRecomputable = (header: RecordHeader): boolean => header.costMs !== RAW;
    for (const { id, database, keys } of mapping.map((namespace) => tiers.databases.namespaces[namespace])) {
      if (database !== NO_DATABASE || keys === 0) continue;
      for (const range of keyspace.divide(clientKeysOf(id), KEYS_PER_STEP)) {
        await engine.visit(await engine.list(range, { header: isRecomputable }), 'headers', (key) => {
          if (keyspace.peek(key) !== Kind.Absent && !keyspace.holdsRawRecord(key)) keyspace.drop(key);
        });
      }
    }
  }
}
