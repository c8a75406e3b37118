/*
 * The work of `warmfront warm`. To warm a key is to bring it into a server's memory before clients ask for it. The
 * server reads it from disk, computes it from other keys, or loads it from a database. Two commands are used:
 *
 * - `FEATURE.WARM key` warms the key. It replies 1 if the key is now in memory, and otherwise 0.
 * - `FEATURE.META key` says whether the key exists, whether it is in memory, and how large its value is.
 *
 * The keys are warmed hottest (most read) first, until their sizes add up to most of the server's memory. Going further
 * would only evict hotter keys. Then any keys that were evicted meanwhile are warmed again.
 */
import type { Reply } from '../../base/index.js';
import { isUnknownCommand, readInfo } from '../../proxy/index.js';
import { RECORD_HEADER_BYTES } from '../../storage/index.js';
import { refusalOf } from '../client/replies.js';
import type { Server } from '../client/server.js';
import { presenceOf, readPresence } from './presence.js';

/**
 * The most keys in a batch, which is one pipelined round trip. The server may load them from a database, so this also
 * limits the load on that database.
 */
const MAX_BATCH_KEYS = 128;
/**
 * The share of memory to fill. The rest is left for the allocator's padding, and for the inputs that the server reads
 * in order to compute keys.
 */
const FILLED_SHARE = 0.9;
/** The most times that evicted keys are warmed again. */
const MAX_EXTRA_ROUNDS = 4;

/** Brings keys into a server's memory, hottest first, and counts the results. */
export class Warmer {
  /** Keys that do not exist, and that the server could neither compute nor load. */
  missing = 0;
  /** Keys for which the server replied with an error. */
  failed = 0;
  /** Keys that exist, but were not in memory at the end. */
  notInMemory = 0;
  /** The keys tried so far that exist, and the memory that they need. */
  private readonly found: string[] = [];
  private foundBytes = 0;

  /** `overfills` is the flag `--all`: warm every key, even after memory is full. */
  constructor(
    private readonly server: Server,
    private readonly overfills: boolean,
    private readonly stop: AbortSignal,
    private readonly onFailure: (key: string, reason: string) => void,
  ) {}

  get tried(): number {
    return this.found.length + this.missing + this.failed;
  }

  get warmed(): number {
    return this.found.length - this.notInMemory;
  }

  /** Throws if the server is not a Warmfront, or if its memory capacity is needed and cannot be read. */
  async check(): Promise<void> {
    if (isUnknownCommand(await this.server.link.request('FEATURE.META', '')))
      throw new Error(`${this.server.address}: not a Warmfront`);
    await this.roomBytes();
  }

  /** `keys` must have the hottest (most read) first. */
  async warm(keys: readonly string[]): Promise<void> {
    await this.fill(keys);
    // The eviction policy may favour records that were already in memory, and evict the hottest keys, which were warmed
    // first. So warm the evicted keys again. This time the hottest go last, to be the most recently used.
    let evicted = await this.findEvicted();
    for (let round = 0; !this.overfills && evicted.length > 0 && round < MAX_EXTRA_ROUNDS; round++) {
      await this.warmAgain(evicted.reverse());
      evicted = await this.findEvicted();
    }
    this.notInMemory = evicted.length;
  }

  /** Warms the keys in order, until all have been tried or memory is full. */
  private async fill(keys: readonly string[]): Promise<void> {
    while (this.tried < keys.length) {
      this.stop.throwIfAborted();
      const roomBytes = await this.roomBytes();
      if (roomBytes <= 0) return;
      // A key's size is unknown until it is warmed, so a large batch could overfill memory. Batches therefore start at
      // one key, and double. `fitting` is how many more keys of the mean size would fit, and a batch takes at most
      // half.
      const fitting = this.foundBytes === 0 ? Infinity : roomBytes / (this.foundBytes / this.found.length);
      const count = Math.ceil(Math.min(this.tried + 1, fitting / 2, MAX_BATCH_KEYS));
      const batch = keys.slice(this.tried, this.tried + count);
      // One command for each key, so that a key's failure affects no other. The server still fetches them together.
      const replies = await this.server.link.exchange([
        ...batch.map((key) => ['FEATURE.WARM', key]),
        ...batch.map((key) => ['FEATURE.META', key]),
      ]);
      for (const [index, key] of batch.entries())
        this.count(key, replies[index], replies[batch.length + index], roomBytes);
    }
  }

  /**
   * The memory left to fill. Only the keys found so far count as using it, because the server can evict any others. The
   * capacity is read again each time, because it shrinks as the server's indexes grow.
   */
  private async roomBytes(): Promise<number> {
    if (this.overfills) return Infinity;
    const { link, address } = this.server;
    const capacityBytes = (await readInfo(link, 'tiers'))?.get('memory_capacity_bytes');
    if (capacityBytes === undefined)
      throw new Error(`${address} does not say how much memory it has; allow INFO, or give --all`);
    return Number(capacityBytes) * FILLED_SHARE - this.foundBytes;
  }

  /** Counts one key's outcome, from the replies to its `FEATURE.WARM` (`inMemory`) and its `FEATURE.META`. */
  private count(key: string, inMemory: Reply, meta: Reply, roomBytes: number): void {
    const refusal = [inMemory, meta].find(({ isError }) => isError);
    if (refusal !== undefined) {
      this.failed++;
      this.onFailure(key, refusalOf(refusal));
      return;
    }
    const { exists, valueBytes } = presenceOf(meta);
    const wasLoaded = inMemory.number() > 0;
    if (!exists && !wasLoaded) {
      this.missing++;
      return;
    }
    this.found.push(key);
    // A key that is not in memory still counts, because it will be warmed again. The exception is a key too large for
    // the room that is left, which must not end the warming of smaller keys.
    if (wasLoaded || valueBytes <= roomBytes)
      this.foundBytes += RECORD_HEADER_BYTES + key.length + valueBytes;
  }

  /** Returns the found keys that are not in memory now, hottest first. */
  private async findEvicted(): Promise<string[]> {
    const evicted: string[] = [];
    for await (const page of readPresence(this.server.link, this.found)) {
      this.stop.throwIfAborted();
      for (const [key, presence] of page) if (presence?.isInMemory !== true) evicted.push(key);
    }
    return evicted;
  }

  /** Warms the keys again. Errors are ignored, because the next `findEvicted` lists any key that failed. */
  private async warmAgain(keys: readonly string[]): Promise<void> {
    for (let start = 0; start < keys.length; start += MAX_BATCH_KEYS) {
      this.stop.throwIfAborted();
      await this.server.link.exchange(
        keys.slice(start, start + MAX_BATCH_KEYS).map((key) => ['FEATURE.WARM', key]),
      );
    }
  }
}
