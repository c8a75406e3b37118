import { addKeys, type Plan, type Workload } from './workload.js';

const TABLES = 10_000;

/**
 * The sanity check of the paper "Automated Cache Hierarchy for Feature Stores". No record is read twice, so no eviction
 * policy can help. `records` is the mean number of records per table.
 */
export const independent: Workload = {
  description: '10,000 unconnected tables, each read once',
  tables: TABLES,
  defaults: { records: 15 },
  memoryShare: 1 / 20,
  plan(keys, { records }, random): Plan {
    for (let table = 0; table < TABLES; table++)
      addKeys(keys, `table${table}`, random.integer(1, 2 * records - 1));
    return { shapes: [], requests: new Int32Array(keys.size).map((_, key) => key), warmUp: 0 };
  },
};
