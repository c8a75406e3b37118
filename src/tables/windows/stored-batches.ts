/*
 * A "batch" is an import of past events that replaces a table's history up to an end time. The table's "batch key" says
 * which batch is current (see batches.ts). A "claim" fetches the records that a command needs, and runs the command
 * again when they have arrived.
 */
import { type Claim, Key, type Keyspace, Kind } from '../../storage/index.js';
import { BATCH_FIELD_BYTES, type Batches, batchKey, NO_BATCHES, parseBatches } from './batches.js';
import type { Change } from './hash-reader.js';
import { StoredHash } from './stored-hash.js';
import type { WindowTable } from './window-table.js';

/** A table's batch key, and its content when its record had this version. */
interface KnownKey {
  readonly key: Key;
  version: number;
  batches: Batches;
}

/** The batch keys in this server's own records. Every read and event needs one, so each is hashed and parsed once. */
export class StoredBatches {
  private known = new WeakMap<WindowTable, KnownKey>();
  private readonly hash: StoredHash;

  constructor(private readonly keyspace: Keyspace) {
    this.hash = new StoredHash(keyspace);
  }

  /** Returns null if the claim must first fetch the key. */
  read(claim: Claim, table: WindowTable): Batches | null {
    const { keyspace, hash } = this;
    const known = this.knownKeyOf(table);
    // The key keeps its hash, but a flush may have given database 0 another namespace.
    const key = keyspace.find(keyspace.placeIn(0, known.key));
    if (!claim.require(key)) return null;
    const kind = keyspace.peek(key);
    if (kind === Kind.Absent) return NO_BATCHES;
    // Keep the key from being evicted.
    if (!claim.isLookingAhead) keyspace.touch(key);
    const version = keyspace.versionOf(key);
    // A client may have made the key a large hash. The claim must then be asked for the field's part each time.
    if (version !== known.version || kind === Kind.SplitHash) {
      const stored = hash.open(key, claim).get(BATCH_FIELD_BYTES);
      if (!hash.isComplete) return null;
      known.batches = parseBatches(table.name, stored);
      known.version = version;
    }
    return known.batches;
  }

  /** `read` must just have returned the key's content. */
  apply(claim: Claim, table: WindowTable, change: Change): void {
    this.hash.open(this.knownKeyOf(table).key, claim).apply(change);
  }

  forget(): void {
    this.known = new WeakMap();
  }

  private knownKeyOf(table: WindowTable): KnownKey {
    let known = this.known.get(table);
    if (known === undefined) {
      const key = this.keyspace.locate(Key.named(batchKey(table.name)));
      this.known.set(table, (known = { key, version: NaN, batches: NO_BATCHES }));
    }
    return known;
  }
}
