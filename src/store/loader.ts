import { EMPTY_REGION, Region } from '../bytes/region.js';
import { EMPTY_SPAN, Span } from '../bytes/span.js';
import { storedKeyOf } from './disk/layout.js';
import type { ReadResult } from './disk/rocks.js';
import { Edit } from './edit.js';
import { Key, NO_RECORD } from './key.js';
import type { Hold } from './memory/holds.js';
import { hasTrailer, isSplit, Kind } from './record-header.js';
import type { Residency } from './residency.js';
import type { Tiers } from './tiers.js';

/** A batch is read one key after another, so a disk is kept busy by several small ones. Each takes a thread of Node's pool. */
const [FEWEST_BATCHES, MOST_BATCHES] = [2, 12];
const DEFAULT_POOL_THREADS = 4;
/** Left to the journal, its sync, the write-back and scans, which would otherwise queue behind the reads. */
const SPARED_THREADS = 4;
/** Enough to spread the cost of waking a thread. A full batch leaves at once, and is read while more requests run. */
const BATCH_KEYS = 32;
/** When reads queue up, a batch takes up to this many. */
const MAX_BATCH_KEYS = 256;
const MAX_BATCH_BYTES = 4 * 1024 * 1024;
const MAX_BYTES_IN_FLIGHT = 2 * MAX_BATCH_BYTES;
/** A smaller record is copied before it is decoded, which is quicker than making a view of it. */
const COPIED_BYTES = 8192;
/** Such a value comes in the same block as its header would, and may well be wanted next. */
const SMALL_VALUE_BYTES = 2048;

interface Load {
  readonly hold: Hold;
  readonly hash: number;
  readonly ownerTableId: number;
  readonly storedKey: Buffer;
  readonly headerOnly: boolean;
  readonly sizeHint: number;
}

/**
 * Reads records from RocksDB, in batches that gather the misses of all connections in one turn of the event loop.
 * A placeholder keeps each key's place in memory meanwhile, so all who want the key share one read and none can
 * write it first.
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
   * many bytes that takes. Without `needsValue`, a large value stays on disk.
   */
  start(key: Key, needsValue: boolean): number {
    const { memory } = this.tiers;
    if (key.record !== NO_RECORD) this.residency.uninstall(key.record);
    const hold = memory.holds.pin(memory.write(key, this.placeholder));
    hold.waiters = [];
    return this.enqueue(hold, key, needsValue);
  }

  private enqueue(hold: Hold, key: Key, needsValue: boolean): number {
    const { hash, ownerTableId } = key;
    const valueBytes = this.tiers.disk.directory.sizeHint(hash);
    const headerOnly = !needsValue && valueBytes > SMALL_VALUE_BYTES;
    const sizeHint = headerOnly ? 0 : valueBytes;
    this.queue.push({
      hold,
      hash,
      ownerTableId,
      storedKey: storedKeyOf(hash, key, headerOnly),
      headerOnly,
      sizeHint,
    });
    if (this.queue.length >= BATCH_KEYS) this.dispatch();
    else this.scheduleDispatch();
    return sizeHint;
  }

  private scheduleDispatch(): void {
    if (this.isDispatchScheduled) return;
    this.isDispatchScheduled = true;
    setImmediate(() => {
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
    const results = await disk
      .read(loads.map((load) => load.storedKey))
      .catch((error: unknown) => loads.map(() => error as Error));
    this.batchesInFlight--;
    this.bytesInFlight -= bytes;
    if (!this.isDispatchScheduled) this.dispatch();

    // One at a time, so that a large record can be used and let go before the next takes its room.
    for (let index = 0; index < loads.length; index++) {
      const { hold } = loads[index];
      const { waiters } = hold;
      if (!hold.isVoid && !this.install(loads[index], results[index])) continue;
      hold.waiters = null;
      memory.holds.unpin(hold);
      for (const waiter of waiters ?? []) waiter.loaded();
    }
  }

  /** Returns false if the load goes on. */
  private install({ hold, hash, ownerTableId, headerOnly }: Load, result: ReadResult): boolean {
    const { key, stored } = this;
    this.tiers.memory.records.key(hold.record, key);
    key.hash = hash;
    key.record = hold.record;
    key.ownerTableId = ownerTableId;
    try {
      const omittedBytes = this.decode(result, headerOnly);
      // Even to remove a large collection takes its head, which names its parts. A trailer lies behind its value.
      const { kind, traits } = stored.header;
      if (omittedBytes > 0 && (isSplit(kind) || hasTrailer(kind, traits))) {
        this.enqueue(hold, key, true);
        return false;
      }
      this.residency.install(key, stored, hold);
      hold.omittedBytes = omittedBytes;
    } catch (error) {
      hold.loadError = error as Error;
    }
    this.value.point(EMPTY_REGION, 0, 0);
    return true;
  }

  /** Fills `stored`, and returns the size of the value if that was left on disk. */
  private decode(result: ReadResult, headerOnly: boolean): number {
    if (result instanceof Error) throw result;
    const { header } = this.stored.replace(EMPTY_SPAN);
    header.reset(Kind.Absent);
    if (result === null) return 0;
    const region = result.length > COPIED_BYTES ? new Region(result) : this.copied;
    if (region === this.copied) region.bytes.set(result);
    const headerEnd = header.decode(region, 0);
    if (headerOnly) return result.readUInt32LE(headerEnd);
    this.stored.replace(this.value.point(region, headerEnd, result.length));
    return 0;
  }
}

/** The command line enlarges the pool, but a program that starts a server in its own process may not have. */
function batchesThatFitThePool(): number {
  const threads = Number(process.env.UV_THREADPOOL_SIZE) || DEFAULT_POOL_THREADS;
  return Math.min(Math.max(threads - SPARED_THREADS, FEWEST_BATCHES), MOST_BATCHES);
}
