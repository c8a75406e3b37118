import { CHAIN_DEVIATION, CHAIN_WRITE_SHARE } from '../../src/tools/simulator/workloads/chain.js';
import { over, strings } from '../data-sets.js';
import { formatNumber } from '../format.js';
import type { Sizes } from '../sizes.js';
import { ID } from '../traffic.js';
import type { Group, Side, Workload } from './workload.js';

/** With fewer, the server would be given less than the least `maxmemory`. */
const LEAST_CHAINS = 2600;
export const CHAIN_VALUE_BYTES = 1024;

export function chain({ keys, learning }: Sizes): Workload {
  const entities = Math.max(Math.ceil(keys / 50), LEAST_CHAINS);
  const data = strings(entities, CHAIN_VALUE_BYTES, `source:${ID}`);
  const read = { ...over(data, ['GET', `output:${ID}`]), pipeline: 1 };
  const side = (costAware: boolean): Side => ({
    label: `\`cost-aware ${costAware ? 'yes' : 'no'}\``,
    server: {
      program: 'warmfront',
      maxmemoryBytes: Math.floor((4 * data.bytes) / 10),
      tables: { module: 'chain.mjs', costAware },
    },
    data,
    preparation: [read],
    traffic: {
      ...read,
      skew: { gaussianDeviation: CHAIN_DEVIATION },
      updates: { command: data.command, share: CHAIN_WRITE_SHARE },
    },
  });
  return {
    name: 'chain',
    description: 'a chain of four tables',
    access: 'mixed',
    subject: side(true),
    baseline: side(false),
    warmUpSeconds: learning,
    measure: 'meanMs',
    aim: 1,
  };
}

export function writeSkipGroup(sizes: Sizes): Group {
  const workload = chain(sizes);
  return {
    name: 'write-skip',
    title: 'Write-skip',
    introduction:
      'With `cost-aware yes`, a record that leaves memory is dropped, not written to disk, if computing it again is ' +
      'quicker. Each of four tables is derived from the one before: a source, a slow step, a quick step and ' +
      `an output. Each has ${formatNumber(workload.subject.data.ids)} records of 1 KB, and memory holds a tenth of the ` +
      'records. Clients read the output, with no pipeline and with Gaussian popularity, and one request in ten writes a ' +
      `source. The server has ${sizes.learning} s to learn the costs. SSD bytes include the journal and compaction.`,
    extraColumns: ['mean', 'cpu', 'ssdWrites'],
    workloads: [workload],
  };
}
