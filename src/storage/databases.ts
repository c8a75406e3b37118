/*
 * Clients choose among numbered databases. `SWAPDB` and `FLUSHDB` must be atomic and quick however large a database is,
 * so they cannot touch its keys. A record is therefore not stored under its database's number, but in a "namespace",
 * and a small mapping says which namespace each database has now:
 *
 * - `SWAPDB` exchanges two namespaces in the mapping.
 * - `FLUSHDB` gives the database a vacant namespace. The old one is then "flushed": no client can reach it, and
 *   background work deletes its keys (upkeep/flushed-namespaces.ts). After that it is vacant, and can be used again.
 *
 * Each of these is one journal entry, which holds the whole new mapping, and a checkpoint saves the mapping in RocksDB.
 * Nothing else needs saving: after a crash, a namespace is flushed if it has keys and no database has it.
 *
 * At first, and after `FLUSHALL`, each database has the namespace of its own number. The mapping is encoded as the
 * databases that have another:
 *
 *     | database:u8 | namespace:u16 | ...        little-endian
 */
import { MAX_DATABASES, ReplyError } from '../base/index.js';
import { MAX_NAMESPACES } from './key.js';

/** The database of a namespace that is flushed or vacant. */
export const NO_DATABASE = -1;
/** Writers wait while this many namespaces are flushed, which leaves 512 vacant ones for the next transaction. */
const MAX_FLUSHED_BACKLOG = 256;
const PAIR_BYTES = 3;

/** The namespace of each database, by the database's number. A mapping is never modified. */
export type Mapping = readonly number[];
export const FIRST_MAPPING: Mapping = Array.from({ length: MAX_DATABASES }, (_, database) => database);

export class Namespace {
  database = NO_DATABASE;
  /** The clients' keys in either tier, including expired keys that have not been removed yet. */
  keys = 0;
  expiringKeys = 0;
  keysInMemory = 0;

  constructor(readonly id: number) {}
}

/** The mapping, and the counts of each namespace. `Keyspace` journals the changes. */
export class Databases {
  readonly namespaces = Array.from({ length: MAX_NAMESPACES }, (_, id) => new Namespace(id));
  /** The namespaces that no database has, and that may still hold records. */
  readonly flushed = new Set<Namespace>();
  /** Change it with `assign`. Only a dry run or a preview sets it directly, and puts it back afterwards. */
  mapping: Mapping = [];

  constructor() {
    this.assign(FIRST_MAPPING);
  }

  /** Whether so many flushed namespaces await removal that writers should wait. */
  get isBehind(): boolean {
    return this.flushed.size >= MAX_FLUSHED_BACKLOG;
  }

  /** How many keys of flushed namespaces have yet to be deleted. */
  get flushedKeys(): number {
    return [...this.flushed].reduce((sum, { keys }) => sum + keys, 0);
  }

  /** The namespace that the database has now. */
  get(database: number): Namespace {
    return this.namespaces[this.mapping[database]];
  }

  /** The namespaces of the databases that have keys, in the databases' order. */
  inUse(): Namespace[] {
    return this.mapping.map((id) => this.namespaces[id]).filter(({ keys }) => keys > 0);
  }

  /** A count, summed over all databases. */
  total(count: 'keys' | 'expiringKeys' | 'keysInMemory'): number {
    return this.mapping.reduce((sum, id) => sum + this.namespaces[id][count], 0);
  }

  /** The mapping in which two databases have exchanged their namespaces. */
  swapping(first: number, second: number): Mapping {
    return this.mapping.with(first, this.mapping[second]).with(second, this.mapping[first]);
  }

  /**
   * The mapping in which these databases have vacant namespaces. Throws a `ReplyError` if there are too few.
   * `holdsRecords` rules out a namespace that a dry run has used.
   */
  emptying(databases: readonly number[], holdsRecords: (namespace: Namespace) => boolean): Mapping {
    const mapping = [...this.mapping];
    const isVacant = (namespace: Namespace): boolean =>
      namespace.database === NO_DATABASE &&
      !this.flushed.has(namespace) &&
      !mapping.includes(namespace.id) &&
      !holdsRecords(namespace);
    for (const database of databases) {
      // A database returns to its first namespace if it can. That gives database 0 its shorter keys on disk again.
      // Otherwise it takes the last vacant one, which leaves the first namespaces to their own databases.
      const first = this.namespaces[database];
      const vacant = isVacant(first) ? first : this.namespaces.findLast(isVacant);
      if (vacant === undefined) throw tooManyFlushes();
      mapping[database] = vacant.id;
    }
    return mapping;
  }

  /** Adopts a mapping. Each namespace that it leaves out becomes flushed. */
  assign(mapping: Mapping): void {
    const old = this.mapping.map((id) => this.namespaces[id]);
    for (const namespace of old) namespace.database = NO_DATABASE;
    mapping.forEach((id, database) => {
      this.namespaces[id].database = database;
    });
    for (const namespace of this.flushed)
      if (namespace.database !== NO_DATABASE) this.flushed.delete(namespace);
    for (const namespace of old) if (namespace.database === NO_DATABASE) this.flushed.add(namespace);
    this.mapping = mapping;
  }

  /** Call when every record has been removed. */
  clear(): void {
    this.assign(FIRST_MAPPING);
    this.flushed.clear();
    for (const namespace of this.namespaces)
      namespace.keys = namespace.expiringKeys = namespace.keysInMemory = 0;
  }
}

export function tooManyFlushes(): ReplyError {
  return new ReplyError('TRYAGAIN the keys of too many flushed databases are still being removed');
}

export function encodeMapping(mapping: Mapping): Buffer {
  const bytes = Buffer.allocUnsafe(MAX_DATABASES * PAIR_BYTES);
  let at = 0;
  mapping.forEach((namespace, database) => {
    if (namespace !== database) at = bytes.writeUInt16LE(namespace, bytes.writeUInt8(database, at));
  });
  return bytes.subarray(0, at);
}

/** Throws if the bytes are damaged. */
export function decodeMapping(bytes: Buffer): Mapping {
  const mapping = [...FIRST_MAPPING];
  for (let at = 0; at + PAIR_BYTES <= bytes.length; at += PAIR_BYTES)
    mapping[bytes[at]] = bytes.readUInt16LE(at + 1);
  const isValid =
    bytes.length % PAIR_BYTES === 0 &&
    mapping.every((namespace) => namespace < MAX_NAMESPACES) &&
    new Set(mapping).size === mapping.length;
  if (!isValid) throw new Error('the mapping of databases to namespaces is impossible');
  return mapping;
}
