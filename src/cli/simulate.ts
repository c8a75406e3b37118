import { parseArgs } from 'node:util';
import { DEFAULT_LATENCY } from '../simulator/model/setup.js';
import { studyWorkload } from '../simulator/workload-study.js';
import { WORKLOADS, type WorkloadName } from '../simulator/workloads/index.js';
import { Progress } from './progress.js';

export const USAGE = `Usage: warmfront simulate --workload ${Object.keys(WORKLOADS).join('|')} [--seed N] --json`;

export function main(argv: string[]): Promise<number> {
  const { values } = parseArgs({
    args: argv,
    options: {
      workload: { type: 'string', default: '' },
      seed: { type: 'string', default: '1' },
      json: { type: 'boolean' },
    },
  });
  if (!Object.hasOwn(WORKLOADS, values.workload)) return Promise.reject(new Error(USAGE));
  const workload = values.workload as WorkloadName;
  const progress = new Progress();
  const study = studyWorkload(
    {
      workload,
      size: { reads: 0, valueBytes: 1024, ...WORKLOADS[workload].defaults },
      capacity: null,
      choices: { eviction: 'auto', tablePriority: 'auto', costAware: true, diskCost: 'auto' },
      latency: DEFAULT_LATENCY,
      seed: Number(values.seed),
    },
    (text) => {
      progress.show(text);
    },
  );
  progress.keep(JSON.stringify(study, null, 2));
  return Promise.resolve(0);
}
