import type { MissCurve } from '../policy/miss-curve.js';
import { itemOf } from '../policy/model-entries.js';
import type { Key } from '../key.js';
import type { Records } from '../memory/records.js';
import { isStamped, TRANSIENT } from '../record-header.js';
import type { KeyspaceTracer } from './keyspace-tracer.js';

/**
 * Feeds keyspace operations to a `MissCurve`, which simulates caches of other sizes on a sample of the keys.
 *
 * A function's result (a "stamped" record), or a proxy's copy, is stored before the read that asked for it runs, and
 * must not turn that read into a hit. So such a write is skipped, and the read admits the record.
 */
export class CurveTracer implements KeyspaceTracer {
  /** `holdsCopies` is true in a proxy. */
  constructor(
    private readonly curve: MissCurve,
    private readonly records: Records,
    private readonly clock: { readonly now: number },
    private readonly holdsCopies: boolean,
  ) {}

  read(key: Key, exists: boolean): void {
    if (this.curve.sample.has(key.hash)) this.readSampled(key, exists);
  }

  touched(key: Key): void {
    if (this.curve.sample.has(key.hash) && !this.isTemporary(key))
      this.curve.use(itemOf(this.records, key.record, key.hash));
  }

  wrote(key: Key, existed: boolean): void {
    const { curve, records } = this;
    if (!curve.sample.has(key.hash) || this.isTemporary(key)) return;
    if (!this.holdsCopies && !isStamped(records.kind(key.record)))
      curve.use(itemOf(this.records, key.record, key.hash));
    // The replaced record was stale, and would have been stale at any cache size.
    else if (existed) curve.remove(key.hash);
  }

  deleted(key: Key): void {
    if (this.curve.sample.has(key.hash)) this.curve.remove(key.hash);
  }

  flushed(): void {
    this.curve.clear();
  }

  private readSampled(key: Key, exists: boolean): void {
    const { curve } = this;
    if (!exists || this.isTemporary(key)) curve.readAbsent(key.hash, this.clock.now);
    else if (!curve.isRepeat(key.hash)) curve.read(itemOf(this.records, key.record, key.hash));
  }

  private isTemporary({ record }: Key): boolean {
    return this.records.costMs(record) === TRANSIENT;
  }
}
