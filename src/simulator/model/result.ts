import type { PolicyName } from '../../policy/arrangement.js';
import type { Counts } from './meter.js';
import type { ModelTiers } from './model-tiers.js';

export interface Result extends Readonly<Counts> {
  /** Memory hits over reads. */
  readonly hitRatio: number;
  /** Over all requests. */
  readonly meanLatencyMs: number;
  /** The rest is as it stood at the end. */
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
