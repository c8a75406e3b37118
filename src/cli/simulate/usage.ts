import { formatCount, formatPercent, SETTINGS } from '../../base/index.js';
import {
  DEFAULT_LATENCY,
  DEFAULT_SHARE_OF_HITS,
  DEFAULT_VALUE_BYTES,
  formatSize,
  MAX_KEYS,
  MAX_SWEPT_ACCESSES,
  WORKLOADS,
} from '../../tools/simulator/index.js';
import { MAX_READS } from './flags.js';
import { MAX_WORKLOAD_KEYS } from './question.js';

const COLUMN = 28;

function workloadLines(): string {
  const lines = Object.entries(WORKLOADS).map(([name, { description, defaults, memoryShare }]) => {
    const reads = defaults.reads === undefined ? '' : ` --reads ${defaults.reads}`;
    const sizes = `--records ${defaults.records}${reads}, memory for ${formatPercent(memoryShare, 0)} of the data`;
    return `${`    ${name}`.padEnd(COLUMN)}${description}\n${' '.repeat(COLUMN)}(default ${sizes})`;
  });
  return lines.join('\n');
}

function settingLine(name: 'eviction' | 'table-priority' | 'cost-aware'): string {
  return `${`  --${name} VALUE`.padEnd(COLUMN)}${SETTINGS[name].type.syntax} (default ${SETTINGS[name].default})`;
}

export const USAGE = `Usage: warmfront simulate --trace FILE [--memory SIZE | --entries N] [flags]
       warmfront simulate --workload NAME [flags]

Runs the server's own eviction, cost and table code over a virtual clock. With a trace and no capacity, it sweeps
the sizes and says how much memory is needed. With a workload, it compares every policy.

Traces:
  --trace FILE              one key a line, or CSV with a header such as op,key,size,cost; gzipped or not;
                            - is standard input. At most ${formatCount(MAX_KEYS)} distinct keys
  --format NAME             auto, keys or csv (default auto)
  --sweep                   the miss-ratio curve beside Belady's optimum. At most ${formatCount(MAX_SWEPT_ACCESSES)} accesses
  --target-hit-ratio SHARE  sweep, and find the memory for a hit ratio such as 0.9 or 90%
                            (default ${formatPercent(DEFAULT_SHARE_OF_HITS, 0)} of the hits that any size can give)
  --sample SHARE            use only this share of the keys, for a trace that is too large or too slow

Workloads:
  --workload NAME
${workloadLines()}
  --records N               in each table; at most ${formatCount(MAX_WORKLOAD_KEYS)} in all
  --reads N                 at most ${formatCount(MAX_READS)}

Capacity:
  --memory SIZE             a maxmemory such as 256mb, with all that the server takes out of it
  --entries N               a number of records, whatever their size
  --value-size SIZE         of a value whose size is not given (default ${formatSize(DEFAULT_VALUE_BYTES)})

The server's settings; with a workload, those of the run beside the grid:
${settingLine('eviction')}
${settingLine('table-priority')}
${settingLine('cost-aware')}
  --disk-cost MS            for every run (default auto: one disk write and one disk read)

The latency model, in milliseconds:
  --hit-ms MS               any request (default ${DEFAULT_LATENCY.hitMs})
  --disk-read-ms MS         reading a record (default ${DEFAULT_LATENCY.diskReadMs})
  --disk-write-ms MS        writing a record (default ${DEFAULT_LATENCY.diskWriteMs})
  --compute-overhead-ms MS  calling a workload's function, beside its own time (default ${DEFAULT_LATENCY.computeOverheadMs})

Output:
  --json                    print one JSON object in place of the tables
  --html FILE               also write a report with charts, as one self-contained page
  --seed N                  for workloads, hashes and random policies (default 1)
  --help                    print this`;
