/* Where the records that clients write are read from: this server's store, or its pool. */
import type { Span } from '../../bytes/span.js';
import { fetchName } from '../../pool/near/fetch.js';
import { Lookup } from '../../pool/near/near-cache.js';
import type { Pool } from '../../pool/pool.js';
import { isWrongType } from '../../resp/reply-error.js';
import { pairsOf, type Reply } from '../../resp/reply.js';
import { requireAllParts } from '../../store/collections/whole.js';
import { packFields } from '../../store/hashes/field-cursor.js';
import type { Key } from '../../store/key.js';
import type { Keyspace } from '../../store/keyspace.js';
import { Kind } from '../../store/record-header.js';
import type { Encoded } from '../codec.js';
import type { Reading } from '../reading.js';
import { digestOf, failureOf, type Found, type Outcome, type Result, STORED, WAITING } from '../result.js';
import { NOTHING, type Shelf } from '../shelf/shelf.js';

export interface Inputs {
  /** What a located key holds. It is `STORED` also if the keyspace rightly has nothing. */
  find(reading: Reading, key: Key): Found;
  /** The same for a resident key of an origin, or null unless a client has written it. */
  findWritten(reading: Reading, key: Key): Found | null;
  /** A copy of what `find` said is stored. */
  read(key: Key, isUse: boolean): Result;
  /** Removes what clients have written to a key, if that is kept outside this server's keyspace. */
  discard(key: Key): Promise<unknown>;
}

export class StoreInputs implements Inputs {
  constructor(
    private readonly keyspace: Keyspace,
    private readonly shelf: Shelf,
  ) {}

  find({ claim }: Reading, key: Key): Found {
    if (!claim.require(key)) return WAITING;
    const isSplitHash = this.keyspace.peek(key) === Kind.SplitHash;
    return !isSplitHash || requireAllParts(this.keyspace, claim, key) ? STORED : WAITING;
  }

  findWritten(_: Reading, key: Key): Found | null {
    return this.shelf.stampOf(key) === null ? STORED : null;
  }

  read(key: Key, isUse: boolean): Result {
    return this.shelf.read(key, isUse);
  }

  discard(): Promise<void> {
    return Promise.resolve();
  }
}

/** Backends keep no versions, so a value is its own signature, and one that is fetched again recomputes nothing. */
export class PoolInputs implements Inputs {
  constructor(
    private readonly keyspace: Keyspace,
    private readonly shelf: Shelf,
    private readonly pool: Pool,
  ) {}

  find(reading: Reading, key: Key): Found {
    const { nearCache } = this.pool;
    const asked = reading.recall(`read ${key.latin1()}`);
    if (asked !== undefined) return asked;
    // A key that changed while it was fetched is not fetched again, or it might never be had.
    const shape = reading.claim.joined(fetchName(key.latin1())) === undefined ? 'either' : null;
    const lookup = nearCache.isOn ? nearCache.require(reading, key, shape) : Lookup.Miss;
    return lookup === Lookup.Ready ? STORED : lookup === Lookup.Waiting ? WAITING : this.ask(reading, key);
  }

  /** A near copy would take the place of the loaded record, so the owner is asked each time. */
  findWritten(reading: Reading, key: Key): Found | null {
    const found = reading.recall(`read ${key.latin1()}`) ?? this.ask(reading, key);
    return found === NOTHING ? null : found;
  }

  read(key: Key, isUse: boolean): Result {
    const { value, validUntil } = this.shelf.read(key, isUse);
    return this.resultOf(value, validUntil);
  }

  discard(key: Key): Promise<unknown> {
    const { gate, topology } = this.pool;
    return gate.during(() =>
      topology.exchange({ keys: [key], isWrite: true, protocol: 2, commands: () => [['DEL', key]] }),
    );
  }

  private ask(reading: Reading, located: Key): Outcome | typeof WAITING {
    const { gate, topology } = this.pool;
    const key = located.copy();
    const askedAt = Date.now();
    const commands = ['GET', 'HGETALL', 'PTTL'].map((name) => [name, key]);
    const work = gate
      .during(() => topology.exchange({ keys: [key], isWrite: false, protocol: 2, commands: () => commands }))
      .then(([string, hash, ttl]) =>
        this.resultOf(
          this.asRead(key, valueOf(string, hash)),
          ttl.number() < 0 ? Infinity : askedAt + ttl.number(),
        ),
      )
      .catch(failureOf);
    // A pipeline waits for all its owners at once, so that what they lack is loaded in one batch.
    return reading.await(`read ${key.latin1()}`, NaN, work, {
      isQuick: true,
      isOvertaken: this.shelf.writes.watch(located.hash),
    });
  }

  /** What a near copy of it would give. */
  private asRead(key: Span, value: Encoded | null): Encoded | null {
    const space = this.keyspace.tables.declaredFor(key)?.rules?.vector;
    return space && value?.kind === Kind.String ? { ...value, bytes: space.asRead(value.bytes) } : value;
  }

  private resultOf(value: Encoded | null, validUntil: number): Result {
    return value === null
      ? NOTHING
      : { value, signature: digestOf(this.keyspace.seed, value.bytes) + 1, validUntil };
  }
}

function valueOf(string: Reply, hash: Reply): Encoded | null {
  if (!string.isError) return string.isNil ? null : { kind: Kind.String, bytes: string.content() };
  if (!isWrongType(string.text())) string.orThrow();
  const fields = pairsOf(hash.items()).map((pair) => pair.map((item) => item.content()));
  return fields.length === 0 ? null : { kind: Kind.Hash, bytes: packFields(fields) };
}
