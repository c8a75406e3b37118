import type { Reply } from '../../base/index.js';
import { isUnknownCommand, readInfo } from '../../proxy/index.js';
import { RECORD_HEADER_BYTES } from '../../storage/index.js';
import { refusalOf } from '../client/replies.js';
import type { Server } from '../client/server.js';
import { presenceOf, readPresence } from './presence.js';

/** The server may load missing keys from a database, so this also limits how many it asks for at once. */
const MAX_BATCH_KEYS = 128;
/** The share of memory to fill. The rest is for records' padding, and for the keys that others are computed from. */
const FILLED_SHARE = 0.9;
const MAX_EXTRA_ROUNDS = 4;

/** Brings keys into a server's memory, hottest first, and counts the results. */
export class Warmer {
  missing = 0;
  failed = 0;
  /** Keys that exist, but were not in memory at the end. */
  notInMemory = 0;
  /** The keys tried so far that exist, and the memory that they need. */
  private readonly found: string[] = [];
  private foundBytes = 0;

  /** With `overfills`, warming continues after memory is full. */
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

  /** Throws if the server cannot be warmed. */
  async check(): Promise<void> {
    if (isUnknownCommand(await this.server.link.request('FEATURE.META', '')))
      throw new Error(`${this.server.address}: not a Warmfront`);
    await this.roomBytes();
  }

  /** `keys` must have the hottest (most read) first. */
  async warm(keys: readonly string[]): Promise<void> {
    await this.fill(keys);
    // The eviction policy may favour records that were already in memory, and evict our first, hottest keys instead. So
    // warm the evicted keys again, with the hottest last.
    let evicted = await this.findEvicted();
    for (let round = 0; !this.overfills && evicted.length > 0 && round < MAX_EXTRA_ROUNDS; round++) {
      await this.warmAgain(evicted.reverse());
      evicted = await this.findEvicted();
    }
    this.notInMemory = evicted.length;
  }

  private async fill(keys: readonly string[]): Promise<void> {
    while (this.tried < keys.length) {
      this.stop.throwIfAborted();
      const roomBytes = await this.roomBytes();
      if (roomBytes <= 0) return;
      // A record's size is unknown until it is warmed. So batches start small, grow as the mean size becomes known, and
      // shrink as memory fills.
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
   * The memory left to fill. The capacity is read again each time, because the server's indexes grow with its records.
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
    // A record that is too large to be kept in memory does not use any.
    if (wasLoaded || valueBytes <= roomBytes)
      this.foundBytes += RECORD_HEADER_BYTES + key.length + valueBytes;
  }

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
