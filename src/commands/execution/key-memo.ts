import { NO_HASH, type Request, Span } from '../../base/index.js';
import {
  type Engine,
  type Key,
  MAX_PREFETCHED_KEY_BYTES,
  PREFETCHED_KEYS,
  type RecordId,
} from '../../storage/index.js';

/** The argument positions that are cached. Short commands would gain nothing, and later keys are located every time. */
const [FIRST_INDEX, END_INDEX] = [4, 16_384];
/** Equals no request's serial number and no change count, so an entry that holds it is always refreshed. */
const UNSET = -1;

/**
 * Caches the hashes and records of a long request's keys. To locate a key is to hash it and find its record in memory.
 * Each key is located at several steps: to fetch it, to check its table's rules, and in the handler. Without this
 * cache, the look-ups take a third of the time of an `MGET` of embeddings.
 */
export class KeyMemo {
  /** Numbers the current request. Raising it invalidates every entry without clearing the arrays. */
  private serial = 0;
  /**
   * The arrays are indexed by argument position. `hashes[i]` is valid if `hashedFor[i]` equals `serial`. `records[i]`
   * is valid if `foundAt[i]` also equals the memory index's change count, since any change may have moved the record.
   */
  private readonly hashedFor = new Float64Array(END_INDEX).fill(UNSET);
  private readonly foundAt = new Float64Array(END_INDEX);
  private readonly hashes = new Int32Array(END_INDEX);
  private readonly records = new Int32Array(END_INDEX);
  private readonly argument = new Span();

  constructor(private readonly engine: Engine) {}

  /** Call for each new request. */
  forget(): void {
    this.serial++;
  }

  /**
   * Locates `key`, which is the argument at `index` and already has its database. More keys are likely to follow, each
   * `step` further.
   */
  locate(key: Key, request: Request, index: number, step: number): void {
    const { keyspace, tiers } = this.engine;
    // The pipeline's lookahead has already hashed the first argument.
    if (index === 1 && request.firstHash !== NO_HASH) {
      key.hash = request.firstHash;
      keyspace.find(key);
      return;
    }
    // A dry run (a trial on temporary draft records) bypasses the cache, because a key may then resolve to a draft.
    if (index < FIRST_INDEX || index >= END_INDEX || keyspace.seesDrafts) {
      keyspace.locateIn(key.database, key);
      return;
    }
    if (this.hashedFor[index] !== this.serial) this.hashFrom(request, index, step, key.namespace);
    key.hash = this.hashes[index];
    const { changes } = tiers.memory.index;
    if (this.foundAt[index] !== changes) this.records[index] = tiers.memory.find(key);
    this.foundAt[index] = changes;
    key.record = this.records[index] as RecordId;
  }

  /** Hashes several keys at once, so that their CPU cache misses overlap. */
  private hashFrom(request: Request, first: number, step: number, namespace: number): void {
    const { cpuPrefetcher } = this.engine;
    const end = Math.min(first + PREFETCHED_KEYS * step, request.count, END_INDEX);
    for (let index = first; index < end; index += step) {
      if (index > first && request.length(index) > MAX_PREFETCHED_KEY_BYTES) break;
      this.hashes[index] = cpuPrefetcher.add(request.argument(index, this.argument));
      this.hashedFor[index] = this.serial;
      this.foundAt[index] = UNSET;
    }
    cpuPrefetcher.prefetch(namespace);
  }
}
