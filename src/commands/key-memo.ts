import { Span } from '../bytes/span.js';
import { NO_HASH, type Request } from '../resp/request.js';
import type { Engine } from '../store/engine.js';
import type { Key, RecordId } from '../store/key.js';
import { MAX_WARMED_KEY_BYTES, WARMED_KEYS } from '../store/memory/cache-warmer.js';

/** Commands with a key or two gain nothing here, and keys past the end are located afresh each time. */
const [FIRST_INDEX, END_INDEX] = [4, 16_384];
const NEVER = -1;

/**
 * Where the keys of a long request are. Each is asked for at several steps: to claim it, for its table to have a
 * say, and by the handler. Without this, those look-ups take a third of the time of an `MGET` of embeddings.
 */
export class KeyMemo {
  private serial = 0;
  /** By argument: the request that it was hashed for, and the state of the index in which it was found. */
  private readonly hashedFor = new Float64Array(END_INDEX).fill(NEVER);
  private readonly foundAt = new Float64Array(END_INDEX);
  private readonly hashes = new Int32Array(END_INDEX);
  private readonly records = new Int32Array(END_INDEX);
  private readonly argument = new Span();

  constructor(private readonly engine: Engine) {}

  /** Call for each new request. */
  forget(): void {
    this.serial++;
  }

  /** Locates `key`, which is the argument at `index`. More keys are likely to follow, each `step` further. */
  locate(key: Key, request: Request, index: number, step: number): void {
    const { keyspace, tiers } = this.engine;
    if (index === 1 && request.firstHash !== NO_HASH) {
      key.hash = request.firstHash;
      keyspace.find(key);
      return;
    }
    // In a rehearsal a key may lead to a draft.
    if (index < FIRST_INDEX || index >= END_INDEX || keyspace.isRehearsing) {
      keyspace.locate(key);
      return;
    }
    if (this.hashedFor[index] !== this.serial) this.hashFrom(request, index, step);
    key.hash = this.hashes[index];
    const { changes } = tiers.memory.index;
    if (this.foundAt[index] !== changes) this.records[index] = tiers.memory.find(key);
    this.foundAt[index] = changes;
    key.record = this.records[index] as RecordId;
  }

  /** Takes several at once, so that their misses of the processor's cache overlap. */
  private hashFrom(request: Request, first: number, step: number): void {
    const { cacheWarmer } = this.engine;
    const end = Math.min(first + WARMED_KEYS * step, request.count, END_INDEX);
    for (let index = first; index < end; index += step) {
      if (index > first && request.length(index) > MAX_WARMED_KEY_BYTES) break;
      this.hashes[index] = cacheWarmer.add(request.argument(index, this.argument));
      this.hashedFor[index] = this.serial;
      this.foundAt[index] = NEVER;
    }
    cacheWarmer.warm();
  }
}
