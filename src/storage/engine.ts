import { ReplyError, Signal } from '../base/index.js';
import { Claim, ClaimState } from './claim.js';
import { sizeHintOf } from './disk/directory.js';
import { LOADING } from './errors.js';
import { FieldExpiry } from './hashes/field-expiry.js';
import type { DiskHealth } from './health.js';
import { hashKey, type HashRange, isInternal, Key, namespaceAt } from './key.js';
import { KeyspaceChanges } from './keyspace-changes.js';
import { Keyspace } from './keyspace.js';
import type { Listing, ListingFilter } from './listing.js';
import { Loader } from './loader.js';
import { CpuPrefetcher, PREFETCHED_KEYS } from './memory/cpu-prefetcher.js';
import { Reclaimer } from './reclaimer.js';
import { Residency } from './residency.js';
import type { Tiers } from './tiers.js';
import { WriteBack } from './write-back.js';

/** Background work fetches no more than this at a time. */
const MAX_VISIT_KEYS = 512;
const MAX_VISIT_BYTES = 4 * 1024 * 1024;
const ROOM_POLL_MS = 5;

/** What a visit needs of a record: its value, only its header, or only to be able to overwrite it. */
export type Need = 'values' | 'headers' | 'overwrite';

interface ClaimOptions {
  /** For work that the command which holds the store may be waiting for. */
  readonly ignoresHold?: boolean;
  /** For the work of loading. Any other work fails while the store is loading. */
  readonly isRecovery?: boolean;
}

/**
 * Wires the store's components together. Both connections and background work use the store through this class.
 *
 * A `Claim` loads the records that a command needs, and keeps them in memory ("resident") until it is released. The
 * "write-back" copies changed records to RocksDB. The `Reclaimer` evicts records to keep within `maxmemory`. The store
 * has "room" while those two, and the journal, are keeping up with the writes.
 */
export class Engine {
  readonly keyspace: Keyspace;
  readonly changes = new KeyspaceChanges();
  readonly residency: Residency;
  readonly writeBack: WriteBack;
  readonly reclaimer: Reclaimer;
  readonly cpuPrefetcher: CpuPrefetcher;
  readonly fieldExpiry: FieldExpiry;
  /** Whether one command has the store to itself: see `hold`. */
  isHeld = false;
  /** Fires when `isHeld` has become false. */
  readonly released = new Signal();
  /** Fires when a replica is about to replace its data with a full copy. `keyspace.isLoading` has just become true. */
  readonly loadBegan = new Signal();
  /**
   * Fires when the copy is in place, before any command has used it. The hash seed may be another, and versions may
   * repeat. So whatever has kept a key's hash or a record's version must forget it.
   */
  readonly loadEnded = new Signal();
  /** The time at which the hold began. */
  private heldAt = 0;
  private readonly loader: Loader;
  private readonly awaitingRoom: (() => void)[] = [];

  constructor(
    readonly tiers: Tiers,
    readonly health: DiskHealth,
  ) {
    this.writeBack = new WriteBack(tiers, health);
    this.residency = new Residency(tiers, this.writeBack);
    this.loader = new Loader(tiers, this.residency);
    this.keyspace = new Keyspace(tiers, this.residency, tiers.journal.segments.seed);
    this.cpuPrefetcher = new CpuPrefetcher(tiers.memory, tiers.disk.directory, this.keyspace.seed);
    this.fieldExpiry = new FieldExpiry(this.keyspace, tiers.statistics);
    // Resumes waiting writers for as long as there is room, or all of them if the disk has failed.
    const offerRoom = (): void => {
      while (this.awaitingRoom.length > 0 && (this.hasRoom || health.refusal !== null))
        this.awaitingRoom.shift()?.();
    };
    this.reclaimer = new Reclaimer(tiers, this.residency, this.writeBack, offerRoom);
    health.changed.always(() => {
      tiers.clock.onNextTurn(offerRoom);
    });
    tiers.journal.progress.always(offerRoom);
    // A finished write unpins records, and lets an eviction that was waiting for the write-back continue.
    this.writeBack.progress.always(() => {
      this.finishCommand();
      offerRoom();
    });
  }

  /**
   * Whether the store can take more writes. False while eviction, the write-back or the journal is too far behind.
   * Writers then wait, which bounds memory during a bulk load.
   */
  get hasRoom(): boolean {
    return !this.reclaimer.isBehind && !this.writeBack.isBehind && !this.tiers.journal.isBehind;
  }

  /** Calls `resume` once there is room or the disk has failed. Waiters are resumed in arrival order. */
  awaitRoom(resume: () => void): void {
    this.awaitingRoom.push(resume);
  }

  /** A new, empty claim. It calls `onFetched` each time that all the fetches it was waiting for have ended. */
  claim(onFetched: () => void): Claim {
    const { tiers, residency, loader, fieldExpiry } = this;
    return new Claim({ tiers, residency, loader, dueFields: fieldExpiry }, new ClaimState(onFetched));
  }

  /**
   * Tells the journal that a command has ended, as replay takes all of a command's edits or none. Then brings memory
   * back within its budget, so records may move or be evicted. Call between commands: after any command that wrote, and
   * after releasing a claim.
   */
  finishCommand(): void {
    this.tiers.journal.endGroup();
    this.residency.releaseOversized();
    this.reclaimer.reclaim();
  }

  /**
   * Gives the store to the running command until `release`, although the command may wait for the event loop. Meanwhile
   * no key expires, background work waits, and none of the command's edits is written to disk.
   */
  hold(): void {
    this.isHeld = true;
    this.heldAt = this.keyspace.now;
    this.tiers.journal.holdGroup();
  }

  release(): void {
    this.isHeld = false;
    this.tiers.journal.releaseGroup();
    this.finishCommand();
    this.released.fire();
  }

  /** Like `release`, but the command's edits are never written to disk. Only for a store that is about to be closed. */
  async abandonHold(): Promise<void> {
    await this.tiers.journal.abandonGroup();
    this.release();
  }

  /** Sets the time by which keys expire, and by which their uses are dated. It stands still during a hold. */
  updateTime(): void {
    const { keyspace, tiers } = this;
    keyspace.now = this.isHeld ? this.heldAt : tiers.clock.epochMs();
    tiers.idleTimes.advance(keyspace.now, keyspace.version);
  }

  /** For background work that writes: resolves when there is room. Throws while the disk is failing. */
  async room(): Promise<void> {
    await this.roomOrFailure();
    if (this.health.refusal !== null) throw new Error(this.health.refusal);
  }

  /** Like `room`, but also resolves if the store is held. It polls, so that a hold need not wake anyone. */
  async roomOrHold(): Promise<void> {
    while (!this.hasRoom && !this.isHeld && this.health.refusal === null)
      await this.tiers.clock.sleep(ROOM_POLL_MS);
    if (this.health.refusal !== null) throw new Error(this.health.refusal);
  }

  /** Resolves when there is room, or when the disk has failed. */
  async roomOrFailure(): Promise<void> {
    while (!this.hasRoom && this.health.refusal === null)
      await new Promise<void>((resolve) => this.awaitingRoom.push(resolve));
  }

  /**
   * For background work: calls `visit` for each key in turn, with as much of its record in memory as `needs` says.
   * `needs` is the same for all keys, or a function of the key's index. The keys must already have their `hash` and
   * `namespace`.
   *
   * Expired hash fields are not removed first, because nothing may expire during journal replay.
   */
  async visit(
    keys: readonly Key[],
    needs: Need | ((index: number) => Need),
    visit: (key: Key, index: number) => void,
    { isRecovery = false }: Pick<ClaimOptions, 'isRecovery'> = {},
  ): Promise<void> {
    const { memory, disk } = this.tiers;
    const needAt = typeof needs === 'string' ? (): Need => needs : needs;
    for (let start = 0, end = 0; start < keys.length; start = end) {
      const limit = Math.min(start + MAX_VISIT_KEYS, keys.length);
      for (let bytes = 0; end < limit && bytes < MAX_VISIT_BYTES; end++)
        if (needAt(end) !== 'overwrite') bytes += sizeHintOf(disk.directory.find(keys[end]));
      const batch = keys.slice(start, end);
      // Recovery goes on if the disk fails. Records that cannot be written stay in memory, as before the restart.
      await (isRecovery ? this.roomOrFailure() : this.room());
      await this.withClaim(
        (claim) => {
          batch.forEach((key, index) => {
            if (index % PREFETCHED_KEYS === 0) this.cpuPrefetcher.prefetchHashed(batch, index);
            const need = needAt(start + index);
            memory.find(key);
            if (need === 'overwrite' && claim.mayOverwrite(key)) return;
            claim.requireRecord(key, need === 'values');
          });
        },
        () => {
          batch.forEach((key, index) => {
            memory.find(key);
            visit(key, start + index);
          });
        },
        { isRecovery },
      );
    }
  }

  /**
   * For caching the result of a table's function: calls `store` once the key's header is in memory. Unlike `visit`, it
   * does not wait for a script that holds the store, because that script may be waiting for the result.
   */
  storeResult(key: Key, store: () => void): Promise<void> {
    const ask = (claim: Claim): void => {
      claim.requireRecord(this.keyspace.locate(key), /* needsValue */ false);
    };
    return this.withClaim(ask, store, { ignoresHold: true });
  }

  /** For background work: the keys, in memory or on disk, in a range within one namespace. Each is located. */
  async list(range: HashRange, filter: ListingFilter, { includesExpired = false } = {}): Promise<Key[]> {
    let listing: Listing;
    const names = await this.withClaim(
      (claim) => (listing = claim.listing(0) ?? claim.list(0, range, filter)),
      () => listing.keys(includesExpired ? -Infinity : this.keyspace.now),
    );
    // Hashes above the clients' range belong to the store's internal keys, which are hashed differently.
    const areInternal = isInternal(range.from | 0);
    return names.map((name) => {
      const key = Key.named(name);
      key.namespace = namespaceAt(range.from);
      key.hash = hashKey(this.keyspace.seed, key, areInternal);
      return this.keyspace.find(key);
    });
  }

  /**
   * For background work: repeats `ask` until everything that it requires is resident, then runs `use` synchronously,
   * before anything can change. It waits while the store is held.
   */
  async withClaim<Result>(
    ask: (claim: Claim) => void,
    use: () => Result,
    { ignoresHold = false, isRecovery = false }: ClaimOptions = {},
  ): Promise<Result> {
    const fetched = new Signal();
    let claim = this.claim(() => {
      fetched.fire();
    });
    try {
      for (;;) {
        while (this.isHeld && !ignoresHold) await this.released.next();
        if (this.keyspace.isLoading && !isRecovery) throw new ReplyError(LOADING);
        this.updateTime();
        ask(claim);
        if (!claim.isWaiting) break;
        // From now on, also keep in memory the records that are already there, so that no later wait loses them.
        claim = claim.pinning();
        await fetched.next();
      }
      return use();
    } finally {
      claim.release();
      this.finishCommand();
    }
  }
}
