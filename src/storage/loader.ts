import { EMPTY_REGION, EMPTY_SPAN, type ReadResult, Region, Span } from '../base/index.js';
import { Fact, sizeHintOf, type Summary } from './disk/directory.js';
import { CATALOG, SEPARATE_VALUE, SIZE_BYTES, storedKeyOf } from './disk/layout.js';
import { Edit } from './edit.js';
import { Key, NO_RECORD } from './key.js';
import type { Pin } from './memory/pins.js';
import { hasTrailer, isSplit, Kind } from './record-header.js';
import type { Residency } from './residency.js';
import type { Tiers } from './tiers.js';

/**
 * Bounds on concurrent batches. A batch is one call to RocksDB, and reads its keys one after another, so it takes
 * several small batches to keep a disk busy. Each batch occupies a thread of Node's pool.
 */
const [FEWEST_BATCHES, MOST_BATCHES] = [2, 12];
const DEFAULT_POOL_THREADS = 4;
/** Threads kept free for journal writes and syncs, write-back and scans, which would otherwise queue behind reads. */
const RESERVED_THREADS = 4;
/**
 * A full batch is sent at once, and is read while more requests run. Each batch costs two thread wake-ups, so a full
 * batch is large while the data is in the operating system's cache. It is small while the event loop waits for the disk.
 */
const [SMALL_BATCH_KEYS, LARGE_BATCH_KEYS] = [32, 128];
/** The disk counts as slow if the event loop sits idle for longer than this for each key that is read. */
const SLOW_READ_MS = 0.03;
/** When reads queue up, a batch takes up to this many. */
const MAX_BATCH_KEYS = 256;
const MAX_BATCH_BYTES = 4 * 1024 * 1024;
const MAX_BYTES_IN_FLIGHT = 2 * MAX_BATCH_BYTES;
/** A record up to this size is copied to a reused buffer for decoding, which is faster than making a view of it. */
const COPIED_BYTES = 8192;
/**
 * A separate value this small is loaded even if only its header is needed. It costs one block read either way, and the
 * value may well be wanted next.
 */
const SMALL_VALUE_BYTES = 2048;

/** One queued read. */
interface Load {
  /** Keeps the key's placeholder in memory, and lists those who wait for the record. */
  readonly pin: Pin;
  readonly hash: number;
  /** For a part of a large collection, the collection's table. */
  readonly ownerTableId: number;
  readonly summary: Summary;
  /** The key of the record's catalog entry, or of its separate value. */
  readonly storedKey: Uint8Array;
  /** An upper bound on the value's bytes, or 0 if only the header is read. */
  readonly sizeHint: number;
}

/**
 * Reads records from RocksDB. The misses of all connections in one turn of the event loop are batched together. While a
 * key is being read, a placeholder record stands for it in memory. So all readers of the key share one disk read, and
 * no write can overtake that read.
 */
export class Loader {
  private readonly queue: Load[] = [];
  private readonly maxBatchesInFlight = batchesThatFitThePool();
  private batchesInFlight = 0;
  private bytesInFlight = 0;
  private isDispatchScheduled = false;
  private readonly placeholder = new Edit();
  private readonly stored = new Edit();
  private readonly value = new Span();
  private readonly key = new Key();
  private readonly copied = Region.allocate(COPIED_BYTES);

  constructor(
    private readonly tiers: Tiers,
    private readonly residency: Residency,
  ) {
    this.placeholder.header.kind = Kind.Loading;
  }

  /**
   * Starts to read a key that is absent from memory, or of which memory has only the header. Returns about how
   * many bytes that takes. `summary` is the key's entry in the directory. Without `needsValue`, a large value stays on
   * disk.
   */
  start(key: Key, summary: Summary, needsValue: boolean): number {
    const { memory, tables } = this.tiers;
    if (key.record !== NO_RECORD) this.residency.uninstall(key.record);
    const pin = memory.pins.pin(memory.write(key, this.placeholder));
    // Any table of the key's namespace will do, to tell which index has the placeholder.
    memory.records.setTableId(key.record, tables.fallbackOf(key.namespace).id);
    pin.waiters = [];
    return this.enqueue(pin, key, summary, needsValue);
  }

  private enqueue(pin: Pin, key: Key, summary: Summary, needsValue: boolean): number {
    const { hash, ownerTableId } = key;
    const isSeparate = (summary & Fact.IsSeparate) !== 0;
    const headerOnly = isSeparate && !needsValue && sizeHintOf(summary) > SMALL_VALUE_BYTES;
    const sizeHint = headerOnly ? 0 : sizeHintOf(summary);
    const storedKey = storedKeyOf(isSeparate && !headerOnly ? SEPARATE_VALUE : CATALOG, key);
    this.queue.push({ pin, hash, ownerTableId, summary, storedKey, sizeHint });
    const isDiskSlow = this.tiers.disk.cost.idleMsPerRead > SLOW_READ_MS;
    if (this.queue.length >= (isDiskSlow ? SMALL_BATCH_KEYS : LARGE_BATCH_KEYS)) this.dispatch();
    else this.scheduleDispatch();
    return sizeHint;
  }

  private scheduleDispatch(): void {
    if (this.isDispatchScheduled) return;
    this.isDispatchScheduled = true;
    this.tiers.clock.onNextTurn(() => {
      this.isDispatchScheduled = false;
      this.dispatch();
    });
  }

  private dispatch(): void {
    const { queue } = this;
    while (
      queue.length > 0 &&
      this.batchesInFlight < this.maxBatchesInFlight &&
      this.bytesInFlight < MAX_BYTES_IN_FLIGHT
    ) {
      let count = 0;
      let bytes = 0;
      while (count < Math.min(queue.length, MAX_BATCH_KEYS) && bytes < MAX_BATCH_BYTES)
        bytes += queue[count++].sizeHint;
      void this.read(queue.splice(0, count), bytes);
    }
  }

  private async read(loads: Load[], bytes: number): Promise<void> {
    const { disk, memory, statistics } = this.tiers;
    this.batchesInFlight++;
    this.bytesInFlight += bytes;
    statistics.diskReads += loads.length;
    statistics.diskReadBatches++;
    const startedAt = this.tiers.latency.start();
    const results = await disk
      .read(loads.map((load) => load.storedKey))
      .catch((error: unknown) => loads.map(() => error as Error));
    this.tiers.latency.finish('disk-read', startedAt);
    this.batchesInFlight--;
    this.bytesInFlight -= bytes;
    if (!this.isDispatchScheduled) this.dispatch();

    // Install records one at a time, so that a large one can be used and released before the next needs its memory.
    for (let index = 0; index < loads.length; index++) {
      const { pin } = loads[index];
      const { waiters } = pin;
      // A pin is invalid if `FLUSHALL` ran during the read. The result is then ignored, but the waiters still wake.
      if (!pin.isInvalid && !this.install(loads[index], results[index])) continue;
      pin.waiters = null;
      memory.pins.unpin(pin);
      for (const waiter of waiters ?? []) waiter.loaded();
    }
  }

  /** Puts a read's result into memory. Returns false if the header was not enough and a full read was queued. */
  private install({ pin, hash, ownerTableId, summary, storedKey }: Load, result: ReadResult): boolean {
    const { key, stored } = this;
    this.tiers.memory.records.key(pin.record, key);
    key.hash = hash;
    key.namespace = this.tiers.memory.records.namespace(pin.record);
    key.record = pin.record;
    key.ownerTableId = ownerTableId;
    try {
      const omittedBytes = this.decode(result, storedKey[0] === CATALOG);
      // The header is not enough for two kinds of record. A large collection's value lists the records that hold its
      // members, and even a deletion needs that list. And a trailer (freshness data or an embedding) follows the value.
      const { kind, traits } = stored.header;
      if (omittedBytes > 0 && (isSplit(kind) || hasTrailer(kind, traits))) {
        this.enqueue(pin, key, summary, true);
        return false;
      }
      this.residency.install(key, stored, pin);
      pin.omittedBytes = omittedBytes;
    } catch (error) {
      pin.loadError = error as Error;
    }
    this.value.point(EMPTY_REGION, 0, 0);
    return true;
  }

  /** Fills `stored`. Returns the size of the value if only the header was read, and 0 otherwise. */
  private decode(result: ReadResult, isCatalogEntry: boolean): number {
    if (result instanceof Error) throw result;
    if (result === null) throw new Error('RocksDB lacks a record that it is known to have');
    const { header } = this.stored.replace(EMPTY_SPAN);
    const region = result.length > COPIED_BYTES ? new Region(result) : this.copied;
    if (region === this.copied) region.bytes.set(result);
    const headerEnd = header.decode(region, 0);
    const valueStart = isCatalogEntry ? headerEnd + SIZE_BYTES : headerEnd;
    if (isCatalogEntry && valueStart >= result.length) return result.readUInt32LE(headerEnd);
    this.stored.replace(this.value.point(region, valueStart, result.length));
    return 0;
  }
}

/** The CLI enlarges Node's thread pool, but a program that embeds the server may have left it at the default size. */
function batchesThatFitThePool(): number {
  const threads = Number(process.env.UV_THREADPOOL_SIZE) || DEFAULT_POOL_THREADS;
  return Math.min(Math.max(threads - RESERVED_THREADS, FEWEST_BATCHES), MOST_BATCHES);
}
