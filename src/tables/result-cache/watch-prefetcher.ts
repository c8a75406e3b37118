import type { Span } from '../../base/index.js';
import { MAX_PREFETCHED_HASHES, type StampPrefetcher } from '../../storage/index.js';
import type { InputWatch } from './input-watch.js';
import { Stamp } from './stamp.js';

/**
 * A cached result has a "stamp", which lists the hashes of its inputs (its "leaves"). To check that the result is
 * fresh, a read looks up each leaf in the `InputWatch`, a hash table of unchanged inputs. This class prefetches into
 * the CPU cache the entries that the next few requests will look up. Touching them together lets their cache misses
 * overlap.
 */
export class WatchPrefetcher implements StampPrefetcher {
  private readonly stamp = new Stamp();
  private readonly hashes = new Int32Array(MAX_PREFETCHED_HASHES);
  private count = 0;

  constructor(private readonly watch: InputWatch) {}

  add(bytes: Span): void {
    const stamp = this.stamp.open(bytes);
    // No input has changed since this result was checked, so its check will look nothing up.
    if (stamp.checkedVersion >= this.watch.quietSince) return;
    for (let index = 0; index < stamp.leafCount && this.count < MAX_PREFETCHED_HASHES; index++)
      this.hashes[this.count++] = stamp.leaf(index);
  }

  /** The return value is meaningless. It keeps the compiler from removing the reads. */
  prefetch(): number {
    const sink = this.watch.prefetch(this.hashes, this.count);
    this.count = 0;
    return sink;
  }
}
