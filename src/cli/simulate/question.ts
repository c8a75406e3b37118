/*
 * Turns the flags of `warmfront simulate` into the simulator's input, which is called a question. The question is about
 * either a trace (a file of recorded accesses) or a built-in synthetic workload.
 */
import { defaultSettings, formatCount } from '../../base/index.js';
import {
  type Capacity,
  DEFAULT_LATENCY,
  DEFAULT_VALUE_BYTES,
  MAX_KEYS,
  type TraceQuestion,
  type WorkloadQuestion,
  WORKLOADS,
} from '../../tools/simulator/index.js';
import type { Flags } from './flags.js';

/**
 * Half the simulator's limit on keys. In one workload `--records` is only the mean number of keys in a table, and a
 * table may have nearly twice as many.
 */
export const MAX_WORKLOAD_KEYS = MAX_KEYS / 2;

/** Fills in the defaults, and refuses flags that cannot go together. */
export function questionOf(flags: Flags): TraceQuestion | WorkloadQuestion {
  const refuse = (names: readonly (keyof Flags)[], other: string): void => {
    const given = names.find((name) => name in flags);
    if (given !== undefined) throw new Error(`--${given} cannot go with ${other}`);
  };
  if ('memory' in flags) refuse(['entries'], '--memory');
  const amount = flags.entries ?? flags.memory;
  const unit: Capacity['unit'] = 'entries' in flags ? 'entries' : 'bytes';
  const server = defaultSettings();
  const common = {
    capacity: amount === undefined ? null : { unit, amount },
    choices: {
      eviction: flags.eviction ?? server.eviction,
      tablePriority: flags['table-priority'] ?? server['table-priority'],
      costAware: flags['cost-aware'] ?? server['cost-aware'],
      diskCost: flags['disk-cost'] ?? server['disk-cost'],
    },
    latency: {
      hitMs: flags['hit-ms'] ?? DEFAULT_LATENCY.hitMs,
      diskReadMs: flags['disk-read-ms'] ?? DEFAULT_LATENCY.diskReadMs,
      diskWriteMs: flags['disk-write-ms'] ?? DEFAULT_LATENCY.diskWriteMs,
      computeOverheadMs: flags['compute-overhead-ms'] ?? DEFAULT_LATENCY.computeOverheadMs,
    },
    seed: flags.seed ?? 1,
  };

  if (flags.trace !== undefined) {
    refuse(['workload', 'records', 'reads', 'compute-overhead-ms'], '--trace');
    return {
      ...common,
      path: flags.trace,
      format: flags.format ?? 'auto',
      wantsCurve: flags.sweep ?? false,
      targetHitRatio: flags['target-hit-ratio'] ?? null,
      valueBytes: flags['value-size'] ?? null,
      sample: flags.sample ?? 1,
    };
  }
  if (flags.workload === undefined) throw new Error('give --trace FILE or --workload NAME; --help says more');
  refuse(['sweep', 'target-hit-ratio', 'sample', 'format'], '--workload');
  const { defaults, tables } = WORKLOADS[flags.workload];
  if (defaults.reads === undefined)
    refuse(['reads'], `--workload ${flags.workload}, which reads each record once`);
  const records = flags.records ?? defaults.records;
  if (records * tables > MAX_WORKLOAD_KEYS)
    throw new Error(
      `--records may be at most ${Math.floor(MAX_WORKLOAD_KEYS / tables)} for ${formatCount(tables)} tables`,
    );
  const valueBytes = flags['value-size'] ?? DEFAULT_VALUE_BYTES;
  return {
    ...common,
    workload: flags.workload,
    size: { records, reads: flags.reads ?? defaults.reads ?? 0, valueBytes },
  };
}
