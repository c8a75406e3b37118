import { Span } from '../../base/index.js';
import {
  CLIENT_KEYS,
  type Engine,
  type HashRange,
  Key,
  MAIN_QUEUE,
  NOT_TRACKED,
  QUEUE_MASK,
  type RecordId,
  TRANSIENT,
  USES_MASK,
} from '../../storage/index.js';
import type { ReadRates } from './read-rates.js';

/** Heat ranks records by how much they are used. It has no unit, and higher is hotter. */
export const MAX_HEAT = 15;
/**
 * The eviction policy promotes a record that is reused to its main queue, and resets the record's use count then. This
 * bonus makes up for the reset.
 */
const MAIN_QUEUE_HEAT = 2;
const MAX_POLICY_HEAT = USES_MASK + MAIN_QUEUE_HEAT;

export interface HotSetPage {
  /** 0 after the last page. */
  readonly cursor: number;
  readonly keys: [key: string, heat: number][];
}

/**
 * The records that the eviction policy keeps in memory, each with a heat from 0 to `MAX_HEAT`. The policy's use count
 * stops at a small number, so sampled read rates rank the hottest records.
 */
export class HotSet {
  private readonly key = new Span();

  constructor(
    private readonly engine: Engine,
    private readonly rates: ReadRates,
  ) {}

  /** Visits the records whose positions lie in the range, except temporary ones. The visitor must change nothing. */
  forEach({ from, to }: HashRange, visit: (record: RecordId, heat: number) => void): void {
    const { index, records, evictor } = this.engine.tiers.memory;
    index.forEach(from, to, (hash, _, value) => {
      const record = value as RecordId;
      if (evictor.tracks(record) && records.costMs(record) !== TRANSIENT)
        visit(record, heatOf(records.policyState(record), this.rates.count(hash)));
      return true;
    });
  }

  /** Yields database 0's keys that are read often but are not in memory now: dropped, expired or not yet admitted. */
  *hotKeysNotInMemory(): Generator<[key: Key, heat: number]> {
    const { keyspace } = this.engine;
    for (const { key: name } of this.rates.hottest()) {
      const key = keyspace.locate(Key.named(name));
      const samples = this.rates.count(key.hash);
      if (samples > 1 && !keyspace.isKeptInMemory(key)) yield [key, heatOf(NOT_TRACKED, samples)];
    }
  }

  /**
   * One page of a database's keys, not sorted by heat. As with `SCAN`, a key that stays in memory for the whole scan
   * appears in some page.
   */
  page(database: number, cursor: number, count: number): HotSetPage {
    const { index, records } = this.engine.tiers.memory;
    const { from, to: end } = this.engine.keyspace.rangeOf(database, cursor);
    const to = index.advance(from, end, count);
    const keys: HotSetPage['keys'] = [];
    this.forEach({ from, to }, (record, heat) => {
      keys.push([records.key(record, this.key).latin1(), heat]);
    });
    return { cursor: to % CLIENT_KEYS.to, keys };
  }
}

/** A key that was sampled more than once ranks above all others, by the logarithm of its samples. */
function heatOf(policyState: number, samples: number): number {
  if (samples > 1) return Math.min(MAX_POLICY_HEAT + Math.floor(Math.log2(samples)), MAX_HEAT);
  return policyHeatOf(policyState);
}

/** `policyState` is the eviction policy's byte for a record, which packs its queue and its use count. */
export function policyHeatOf(policyState: number): number {
  return (policyState & USES_MASK) + ((policyState & QUEUE_MASK) === MAIN_QUEUE ? MAIN_QUEUE_HEAT : 0);
}
