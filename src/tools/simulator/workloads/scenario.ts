import { SeededRandom } from '../../../base/index.js';
import { Derivation } from '../model/derivation.js';
import { KeyDirectory } from '../model/key-directory.js';
import { Counts } from '../model/meter.js';
import { ModelTiers, type Result } from '../model/model-tiers.js';
import type { Setup } from '../model/setup.js';
import type { Plan, Size, Workload } from './workload.js';

export interface WorkloadResult extends Result {
  /** The computed tables whose evicted values were being written to disk, not dropped, at the end of the run. */
  readonly spilledTables: readonly string[];
}

/** A synthetic workload's tables and requests at one size and seed, which can be run under any server settings. */
export class Scenario {
  readonly keys: KeyDirectory;
  /** The total size of all keys and values, without overhead. */
  readonly dataBytes: number;
  private readonly plan: Plan;

  constructor(
    workload: Workload,
    private readonly size: Size,
    seed: number,
  ) {
    const keys = (this.keys = new KeyDirectory(seed));
    this.plan = workload.plan(keys, size, new SeededRandom(seed));
    this.dataBytes = keys.keyBytes.reduce((sum, bytes) => sum + bytes, keys.size * size.valueBytes);
  }

  run(setup: Setup): WorkloadResult {
    const { shapes, requests, warmUp } = this.plan;
    // `tiers` models memory and disk. `derivation` adds tables (key prefixes) whose values are computed from others.
    const tiers = new ModelTiers(this.keys, setup);
    const derivation = new Derivation(tiers, shapes, this.size.valueBytes);
    const { catalog } = derivation;
    for (let at = 0; at < requests.length; at++) {
      // The first `warmUp` requests are not measured, so their counts are discarded.
      if (at === warmUp) tiers.meter.counts = new Counts();
      // A request is a key's number for a read, and its complement for a write.
      if (requests[at] >= 0) derivation.read(requests[at]);
      else derivation.write(~requests[at]);
      // Like the server, periodically estimate again what each table's values cost to recompute.
      if (tiers.endCommand()) catalog.relearn();
    }
    const spilled = catalog.tables.filter(
      ({ isDerived, stored }) => isDerived && tiers.spillRule.keepsResultsOf(stored),
    );
    return { ...tiers.result(), spilledTables: spilled.map(({ spec }) => spec.name) };
  }
}
