import type { Context } from '../context.js';
import type { TableHooks } from '../hooks.js';
import type { InputWatch } from '../result-cache/input-watch.js';
import { INDEX_SHARE, type Indexes } from '../semantic/indexes.js';

/** The share of `maxmemory` for the `InputWatch`, which records the inputs of cached results that are unchanged. */
const WATCH_SHARE = 1 / 8;

/** The periodic work that keeps eviction informed: of the memory used outside records, and of each table's cost. */
export class Housekeeping implements TableHooks {
  /** `indexes` are the similarity indexes over embeddings. Like `watch`, they use memory that is not in records. */
  constructor(
    private readonly context: Context<'engine' | 'catalog'>,
    private readonly watch: Pick<InputWatch, 'bytes' | 'maxBytes'>,
    private readonly indexes: Pick<Indexes, 'bytes'>,
  ) {}

  tick(): void {
    const { engine, catalog } = this.context;
    const { maxmemory } = engine.tiers.settings;
    this.watch.maxBytes = maxmemory * WATCH_SHARE;
    // Eviction leaves `reservedBytes` of `maxmemory` free. The caps keep some memory for records in any case.
    const watchBytes = Math.min(this.watch.bytes, this.watch.maxBytes * 2);
    engine.reclaimer.reservedBytes = watchBytes + Math.min(this.indexes.bytes, maxmemory * INDEX_SHARE);
    // Tell eviction what it now costs to compute or load a record of each table again.
    catalog.relearn();
  }
}
