import type { PolicyName } from '../../../storage/policy/arrangement.js';
import type { Counts } from './meter.js';
import type { ModelTiers } from './model-tiers.js';

export interface Result extends Readonly<Counts> {
  /** Memory hits divided by reads. */
  readonly hitRatio: number;
  /** The mean over all requests, not only reads. */
  readonly meanLatencyMs: number;
  /** This field and those below are the values at the end of the run. */
  readonly recordsInMemory: number;
  readonly running: { readonly policy: PolicyName; readonly tablePriority: boolean };
  readonly switches: number;
}

export function resultOf({ meter: { counts }, cache }: ModelTiers): Result {
  const { running, switches } = cache.evictor;
  return {
    hitRatio: counts.memoryHits / Math.max(counts.reads, 1),
    meanLatencyMs: counts.totalMs / Math.max(counts.requests, 1),
    ...(counts as Readonly<Counts>),
    recordsInMemory: cache.size,
    running: { policy: running.policy, tablePriority: running.tablePriority },
    switches,
  };
}
