/*
 * Reads the records that clients write, which are the inputs of functions, from the local store or from the pool.
 *
 * A key is "located" once `Keyspace.locate` has found its hash and its record, and "resident" if using it needs no disk
 * read. A "signature" is a number that changes whenever the value may have.
 *
 * A `find` method returns the value or an error, `STORED` if the local record holds the value, or `WAITING` if the
 * caller will be run again after a fetch.
 */
import { isWrongType, pairsOf, type Reply, type Span } from '../../base/index.js';
import { fetchName, Lookup, type Pool, PRIMARY_FIRST } from '../../proxy/index.js';
import { type Key, type Keyspace, Kind, packFields, requireAllParts } from '../../storage/index.js';
import type { Encoded } from '../codec.js';
import type { Context } from '../context.js';
import { NO_SIGNATURE, type ReadContext } from '../read-context.js';
import { NOTHING, type ResultCache } from '../result-cache/result-cache.js';
import {
  digestOf,
  failureOf,
  type Found,
  type Result,
  type ResultOrError,
  STORED,
  WAITING,
} from '../result.js';

export interface Inputs {
  /** Finds a located key's value. Also returns `STORED` if the key does not exist and the keyspace reflects that. */
  find(readContext: ReadContext, key: Key): Found;
  /** Like `find`, for a resident key that a command reads, and whose table has no function. */
  findPlain(readContext: ReadContext, key: Key): Found;
  /** Like `find`, for a resident key of a table with `load`. Returns null unless a client wrote the key's value. */
  findWritten(readContext: ReadContext, key: Key): Found | null;
  /** Copies the value of a key for which `find` returned `STORED`. `isUse` counts the read as a use for eviction. */
  read(key: Key, isUse: boolean): Result;
  /** Deletes a client-written value that is stored outside this server's keyspace, that is, on a backend. */
  discard(key: Key): Promise<unknown>;
}

/** Reads inputs from this server's own records. */
export class StoreInputs implements Inputs {
  constructor(
    private readonly keyspace: Keyspace,
    private readonly resultCache: ResultCache,
  ) {}

  find({ claim }: ReadContext, key: Key): Found {
    if (!claim.require(key)) return WAITING;
    const isSplitHash = this.keyspace.peek(key) === Kind.SplitHash;
    return !isSplitHash || requireAllParts(this.keyspace, claim, key) ? STORED : WAITING;
  }

  findPlain(_: ReadContext, key: Key): Found {
    // The key may hold an old result, if a reload removed its table's function or changed the table's prefix.
    this.resultCache.dropResult(key);
    return STORED;
  }

  findWritten(_: ReadContext, key: Key): Found | null {
    return this.resultCache.stampOf(key) === null ? STORED : null;
  }

  read(key: Key, isUse: boolean): Result {
    return this.resultCache.read(key, isUse);
  }

  discard(): Promise<void> {
    return Promise.resolve();
  }
}

/**
 * Reads inputs from the pool. Backends keep no versions, so a value's signature is a digest of its bytes. Fetching an
 * unchanged value again therefore causes no recomputation. The "near cache" is the proxy's local copies of records.
 */
export class PoolInputs implements Inputs {
  constructor(
    private readonly context: Context<'keyspace' | 'clock'>,
    private readonly resultCache: ResultCache,
    private readonly pool: Pool,
  ) {}

  find(readContext: ReadContext, key: Key): Found {
    const { nearCache } = this.pool;
    const asked = readContext.recall(`read ${key.latin1()}`);
    if (asked !== undefined) return asked;
    // A null shape forbids a new fetch. If the key changed during its fetch, do not fetch again: a busy key might never
    // be read.
    const shape = readContext.claim.joined(fetchName(key.latin1())) === undefined ? 'either' : null;
    const lookup = nearCache.isOn
      ? nearCache.require(readContext.claim, readContext, key, shape)
      : Lookup.Miss;
    if (lookup === Lookup.Ready) return STORED;
    return lookup === Lookup.Waiting ? WAITING : this.ask(readContext, key);
  }

  findPlain(readContext: ReadContext, key: Key): Found {
    return this.find(readContext, key);
  }

  /** Always asks the key's backend, because a near-cache copy would replace the loaded record. */
  findWritten(readContext: ReadContext, key: Key): Found | null {
    const found = readContext.recall(`read ${key.latin1()}`) ?? this.ask(readContext, key);
    return found === NOTHING ? null : found;
  }

  read(key: Key, isUse: boolean): Result {
    const { value, validUntil } = this.resultCache.read(key, isUse);
    return this.resultOf(value, validUntil);
  }

  discard(key: Key): Promise<unknown> {
    const { gate, topology } = this.pool;
    return gate.shared(() =>
      topology.exchange({ keys: [key], isWrite: true, protocol: 2, commands: () => [['DEL', key]] }),
    );
  }

  /** Reads the key on its backend, without the near cache. Its type is unknown, so it is read as both types. */
  private ask(readContext: ReadContext, located: Key): ResultOrError | typeof WAITING {
    const { gate, replicaReads } = this.pool;
    const key = located.copy();
    const askedAt = this.context.clock.epochMs();
    const commands = ['GET', 'HGETALL', 'PTTL'].map((name) => [name, key]);
    const work = gate
      .shared(() =>
        replicaReads.exchange(
          { keys: [key], isWrite: false, protocol: 2, commands: () => commands },
          PRIMARY_FIRST,
        ),
      )
      .then(([string, hash, ttl]) => {
        const validUntil = ttl.number() < 0 ? Infinity : askedAt + ttl.number();
        return this.resultOf(this.asRead(key, valueOf(string, hash)), validUntil);
      })
      .catch(failureOf);
    // `isQuick` makes a pipeline wait for all its backend reads together, so the missing keys load in one batch.
    return readContext.await(`read ${key.latin1()}`, NO_SIGNATURE, work, {
      isQuick: true,
      isOverwritten: this.resultCache.writes.detector(located.hash),
    });
  }

  /** Converts a vector to the form that reading it from the near cache would give. */
  private asRead(key: Span, value: Encoded | null): Encoded | null {
    const space = this.context.keyspace.tables.declaredFor(key)?.rules?.vector;
    return space && value?.kind === Kind.String ? { ...value, bytes: space.asRead(value.bytes) } : value;
  }

  private resultOf(value: Encoded | null, validUntil: number): Result {
    if (value === null) return NOTHING;
    // Adding 1 keeps the signature from being 0, which means "absent".
    return { value, signature: digestOf(this.context.keyspace.seed, value.bytes) + 1, validUntil };
  }
}

function valueOf(string: Reply, hash: Reply): Encoded | null {
  if (!string.isError) return string.isNil ? null : { kind: Kind.String, bytes: string.content() };
  if (!isWrongType(string.text())) string.orThrow();
  const fields = pairsOf(hash.items()).map((pair) => pair.map((item) => item.content()));
  return fields.length === 0 ? null : { kind: Kind.Hash, bytes: packFields(fields) };
}
