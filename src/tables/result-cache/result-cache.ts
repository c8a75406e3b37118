/*
 * A "result" is a value that a table's function computed or loaded. It is cached as an ordinary record with a trailer,
 * its "stamp" (see stamp.ts), which holds:
 *
 * - the leaves: the hashes of the written or loaded keys that the result was computed from, at any depth;
 * - the signature: a number that differs whenever the inputs' values do;
 * - the table's epoch: a checksum that changes when the table is redefined or invalidated;
 * - when the result expires, and when it was last known to be current.
 *
 * A key is "located" once `Keyspace.locate` has found its hash and its record, and "resident" if using it needs no disk
 * read.
 */
import { EMPTY_SPAN, type Span } from '../../base/index.js';
import {
  ChangeCause,
  HashValue,
  Key,
  type Keyspace,
  Kind,
  NO_EXPIRY,
  packFields,
  RecordHeader,
  TRANSIENT,
} from '../../storage/index.js';
import type { Encoded } from '../codec.js';
import type { Context } from '../context.js';
import type { DeclaredTable } from '../declared-table.js';
import { ABSENT, digestOf, type Eventual, type Result, type ResultOrError } from '../result.js';
import { InputWatch } from './input-watch.js';
import { NegativeCache } from './negative-cache.js';
import { type Check, type Provenance, Stamp, withStamp } from './stamp.js';
import { WriteClock } from './write-clock.js';

/** The result for a key that does not exist. */
export const NOTHING: Result = { value: null, signature: ABSENT, validUntil: Infinity };

/**
 * The result cache. It stores computed and loaded results in the keyspace as stamped records, and checks whether they
 * are still current. Keys passed to its methods must be located.
 */
export class ResultCache {
  /** Tells whether a leaf has changed since a given version of the store. */
  readonly watch = new InputWatch(() => this.keyspace.takeVersion());
  /** The keys that are known to have no value. */
  readonly absences = new NegativeCache();
  /** Tells whether a client wrote a key while its value was being fetched. */
  readonly writes = new WriteClock();
  /** Set at shutdown. A function may still return after the store has closed. */
  isClosed = false;
  /** Whether every change to an input passes through this keyspace. If not, `watch` can prove nothing. */
  private readonly seesWrites: boolean;
  private readonly hash: HashValue;
  private readonly keyspace: Keyspace;
  private readonly stamp = new Stamp();
  private readonly header = new RecordHeader();
  private readonly temporaryKeys: Key[] = [];
  /** On a replica: the hashes of the keys whose temporary values lie over expired records. */
  private readonly coveredHashes: number[] = [];
  /** The store's version at the last `clear`. */
  clearedVersion = 0;

  constructor(
    private readonly context: Context<'engine' | 'keyspace' | 'reportFailure'>,
    { seesWrites }: { seesWrites: boolean },
  ) {
    this.seesWrites = seesWrites;
    this.keyspace = context.keyspace;
    this.hash = new HashValue(context.keyspace);
  }

  /** A resident key's stamp. Null if a client wrote the record, and undefined if there is no record. */
  stampOf(key: Key): Stamp | null | undefined {
    if (this.keyspace.peek(key) === Kind.Absent) return undefined;
    const bytes = this.keyspace.stamp(key);
    return bytes === null ? null : this.stamp.open(bytes);
  }

  /** Whether a resident key holds a record that a function computed or loaded. */
  holdsResult(key: Key): boolean {
    return Boolean(this.stampOf(key));
  }

  /** Drops a resident key's record if a function computed or loaded it. */
  dropResult(key: Key): void {
    if (this.holdsResult(key)) this.storeTemporarily(key, null);
  }

  /**
   * Like `stampOf`, for a derived key. A proxy may still have a near-cache copy from before the table had a function.
   * Nothing keeps that copy fresh, and other proxies do not serve it, so this drops it.
   */
  derivedStampOf(key: Key): Stamp | null | undefined {
    const stamp = this.stampOf(key);
    if (stamp !== null || this.seesWrites) return stamp;
    this.storeTemporarily(key, null);
    return undefined;
  }

  /**
   * The fast freshness check, which reads no input. The result must stay valid for `leadMs` more. If this returns
   * false, the result may still be current.
   */
  isFresh(stamp: Stamp, table: DeclaredTable, leadMs: number): boolean {
    if (stamp.epoch !== table.epoch || this.keyspace.now + leadMs > stamp.validUntil) return false;
    const { leafCount, checkedVersion } = stamp;
    if (leafCount > 0 && !this.seesWrites) return false;
    // No watched input of any result has changed since the version `quietSince`.
    if (checkedVersion >= this.watch.quietSince) return true;
    for (let index = 0; index < leafCount; index++)
      if (!this.watch.isUnchanged(stamp.leaf(index), checkedVersion)) return false;
    // The next check can then take the shortcut above.
    stamp.renewVersion(this.watch.quietSince);
    return true;
  }

  /**
   * Whether a result has been out of date for at most `ageMs`. If an input's time of change is unknown, this assumes
   * the earliest possible time.
   */
  isWithin(stamp: Stamp, table: DeclaredTable, ageMs: number): boolean {
    if (ageMs === 0 || stamp.epoch !== table.epoch) return false;
    let staleAt = stamp.validUntil;
    for (const hash of stamp.leaves()) {
      const changedAt = this.seesWrites ? this.watch.changedAt(hash, stamp.checkedVersion) : null;
      staleAt = Math.min(staleAt, changedAt ?? stamp.checkedAt);
    }
    return this.keyspace.now - staleAt <= ageMs;
  }

  /**
   * Guesses whether a missing result was computed before and then dropped. True if the table drops results on eviction
   * and all these leaves are watched. A leaf is watched from its use in a result until its next change, so some result
   * was then computed from their current values. Asking with the version `Infinity` tests only that a leaf is watched.
   */
  mayHaveDropped({ stored }: DeclaredTable, leaves: readonly number[]): boolean {
    if (leaves.length === 0 || this.context.engine.tiers.spillRule.keepsResultsOf(stored)) return false;
    return leaves.every((hash) => this.watch.isUnchanged(hash, Infinity));
  }

  /** Starts to watch inputs that have just been read. Returns a new store version and the time, for the stamp. */
  check(leaves: readonly number[]): Check {
    const version = this.keyspace.takeVersion();
    if (this.seesWrites) for (const hash of leaves) this.watch.add(hash, version);
    return { version, at: this.keyspace.now };
  }

  /** Copies a resident key's value, including all its parts. With `isUse`, also marks the key as recently used. */
  read(key: Key, isUse = true): Result {
    const { keyspace } = this;
    const stamp = this.stampOf(key);
    if (stamp === undefined) return NOTHING;
    const { kind, version, dueAt } = keyspace.header(key);
    const validUntil = Math.min(stamp?.validUntil ?? Infinity, dueAt);
    const signature = stamp?.signature ?? version;
    if (isUse) keyspace.touch(key);
    if (keyspace.hidesFields(key)) return this.readLiveFields(key, kind);
    return { value: this.copyValue(key, kind), signature, validUntil };
  }

  /** Caps the result's lifetime at the located key's expiry, and marks the key as recently used. */
  withLifetimeOf(key: Key, result: ResultOrError): ResultOrError {
    const { keyspace } = this;
    if (result instanceof Error || !this.seesWrites || keyspace.peek(key) === Kind.Absent) return result;
    keyspace.touch(key);
    const { dueAt } = keyspace.header(key);
    return dueAt < result.validUntil ? { ...result, validUntil: dueAt } : result;
  }

  /**
   * A fingerprint of the key and of `state`, which is the input signature or table epoch for which the key has no value.
   * `NegativeCache` stores it. Each term is halved so that the sum fits a double exactly.
   */
  tagOf(key: Span, state: number): number {
    return (digestOf(this.keyspace.seed, key) / 2 + state / 2) % 2 ** 52;
  }

  /** Caches a result, once its key is resident. Skips it if it is out of date by then, or if `isWanted` says no. */
  put(
    table: DeclaredTable,
    key: Key,
    result: Result,
    provenance: Provenance,
    isWanted = (): boolean => true,
  ): Eventual<void> {
    const { engine, keyspace, reportFailure } = this.context;
    const store = (): void => {
      const stamp = this.stampOf(key);
      // A stored result with the same signature never supersedes this one, even if it was checked more recently: this
      // result is its renewal.
      const isSuperseded =
        stamp && stamp.signature !== result.signature && stamp.checkedAt > provenance.check.at;
      // A full copy may have replaced the inputs with others that have the same versions, and so the same signature.
      if (provenance.check.version <= this.clearedVersion || keyspace.hidesRecord(key)) return;
      if (stamp !== null && !isSuperseded && isWanted()) this.store(table, key, result, provenance);
    };
    if (this.isClosed || keyspace.isLoading || result.validUntil < keyspace.now) return;
    // Skip caching while disk writes are behind, because memory cannot be freed then.
    if (!engine.hasRoom || engine.health.refusal !== null) return;
    if (!keyspace.isResident(keyspace.locate(key)))
      return engine.storeResult(key, store).catch(reportFailure);
    store();
  }

  /**
   * Stores a value in a resident key until `removeTemporaryValues`, so that a command's handler can read it. A null
   * value removes the key's record.
   */
  storeTemporarily(key: Key, value: Encoded | null): void {
    const header = this.header.reset(value?.kind ?? Kind.Absent);
    header.costMs = value === null ? 0 : TRANSIENT;
    if (value !== null) header.expiresAt = this.keyspace.defaultExpiry(key);
    if (!this.keyspace.hidesRecord(key)) {
      this.keyspace.putUnjournalled(key, header, value?.bytes ?? EMPTY_SPAN);
      if (value !== null) this.temporaryKeys.push(Key.named(key.latin1()));
    } else if (value !== null) {
      this.coveredHashes.push(key.hash);
      this.keyspace.cover(key, header, value.bytes);
    }
  }

  /**
   * Call after each attempt to run a command, before `Engine.finishCommand`. A temporary value that the command has
   * modified is now a raw record (one that cannot be made again), and stays.
   */
  removeTemporaryValues(): void {
    const { keyspace, temporaryKeys } = this;
    if (this.coveredHashes.length > 0) this.uncover();
    while (temporaryKeys.length > 0) {
      const key = keyspace.locate(temporaryKeys.pop() as Key);
      if (keyspace.isTemporary(key)) this.storeTemporarily(key, null);
    }
  }

  clear(): void {
    this.clearedVersion = this.keyspace.version;
    this.watch.clear(this.clearedVersion);
    this.absences.clear();
    this.writes.noteAll();
  }

  private store(table: DeclaredTable, key: Key, result: Result, provenance: Provenance): void {
    const { keyspace } = this;
    const { value } = result;
    const header = this.header.reset(
      value === null ? Kind.Absent : value.kind === Kind.Hash ? Kind.StampedHash : Kind.StampedString,
    );
    header.costMs = 0;
    header.expiresAt = table.expiryAt(provenance.check.at);
    const bytes = value === null ? EMPTY_SPAN : withStamp(value.bytes, result, provenance);
    // A derived result needs no journal entry, because its stamp is checked against its inputs. A loaded record has
    // no inputs, so without the journal nothing would show that a newer one replaced it.
    if (table.isDerived) keyspace.putUnjournalled(key, header, bytes);
    else if (value === null) keyspace.remove(key, ChangeCause.CachedResult);
    else keyspace.put(key, header, bytes, null, ChangeCause.CachedResult);
  }

  private uncover(): void {
    this.keyspace.uncover();
    // The command may have computed other keys from these values.
    for (const hash of this.coveredHashes.splice(0)) this.watch.changed(hash, this.keyspace.now);
  }

  /** On a replica, a hash loses its expired fields while its version stays the same. So its bytes are the signature. */
  private readLiveFields(key: Key, kind: Kind): Result {
    const { keyspace } = this;
    const value = this.copyValue(key, kind);
    const { expiresAt } = keyspace.header(key);
    const { earliestDeadline } = this.hash.open(key, kind, null);
    const validUntil = expiresAt === NO_EXPIRY ? earliestDeadline : Math.min(expiresAt, earliestDeadline);
    return { value, signature: digestOf(keyspace.seed, value.bytes) + 1, validUntil };
  }

  private copyValue(key: Key, kind: Kind): Encoded {
    const isWhole = kind === Kind.String || (kind === Kind.Hash && !this.keyspace.hidesFields(key));
    if (isWhole) return { kind, bytes: this.keyspace.value(key).copy() };
    if (kind !== Kind.Hash && kind !== Kind.SplitHash) return { kind, bytes: EMPTY_SPAN };
    const fields: Span[][] = [];
    const hash = this.hash.open(key, kind, null);
    hash.forEach(hash.allParts, (field, value) => fields.push([field.copy(), value.copy()]));
    return { kind: Kind.Hash, bytes: packFields(fields) };
  }
}
