import t from 'tap';
import { KeyDirectory } from '../../../src/tools/simulator/model/key-directory.js';
import { toText } from '../../../src/tools/simulator/report/text.js';
import { workloadReport } from '../../../src/tools/simulator/report/workload-report.js';
import { simulateWorkload } from '../../../src/tools/simulator/run-workload.js';
import { chain } from '../../../src/tools/simulator/workloads/chain.js';
import { WORKLOADS } from '../../../src/tools/simulator/workloads/named.js';
import { Scenario } from '../../../src/tools/simulator/workloads/scenario.js';
import { addKeys } from '../../../src/tools/simulator/workloads/workload.js';
import { Random } from '../../support/random.js';
import { ask } from './support.js';

function setup(flags) {
  const { choices, capacity, latency } = ask(`--workload chain ${flags}`);
  return { ...choices, capacity, latency, sampleShare: 1, seed: 1 };
}

/** One entity of `raw -> middle -> top`, whose keys are 0, 1 and 2. */
function play(requests, functionMs, flags) {
  const plan = (keys) => {
    const shapes = [['raw'], ['middle', 'raw'], ['top', 'middle']].map(([name, ...from]) => ({
      name,
      from,
      functionMs,
      firstKey: addKeys(keys, name, 1),
    }));
    return { shapes, requests: Int32Array.from(requests), warmUp: 0 };
  };
  return new Scenario({ plan }, { valueBytes: 10 }, 1).run(
    setup(`--eviction lru --table-priority no ${flags}`),
  );
}

t.test('derivation', async (t) => {
  t.has(
    play([2, 2, 2], 1, '--entries 1'),
    { computes: 2, diskReads: 1, memoryHits: 2 },
    'fresh needs no input',
  );
  t.has(play([2, ~0], 1, '--entries 9'), { computes: 2 }, 'a write computes nothing');
  t.has(
    play([2, ~0, 2, 2], 1, '--entries 9'),
    { computes: 4, memoryHits: 1 },
    'a read remakes what is stale',
  );
  t.has(play([2, 1, 2, 1, 2], 1, '--entries 1'), { computes: 2, ssdWrites: 2, diskHits: 4 }, 'written once');
  t.has(
    play([2, 1], 0.001, '--entries 1'),
    { computes: 3, skippedWrites: 1, spilledTables: ['top'] },
    'a cheap result is dropped, but not one whose input is',
  );
});

t.test('the daily workloads read their tables as the paper says', async (t) => {
  const planOf = (name) =>
    WORKLOADS[name].plan(new KeyDirectory(1), { records: 1, reads: 420 }, new Random(1));
  const [realtime, trending, fraud] = ['realtime', 'trending', 'fraud'].map(planOf);
  t.same(
    realtime.shapes.map(({ from }) => from.length),
    [0, 1, 2, 3, 4, ...Array(9).fill(5)],
  );
  t.same(realtime.requests, realtime.requests.toSorted());
  t.notSame(trending.requests, trending.requests.toSorted());
  for (const { requests } of [realtime, trending, fraud]) t.equal(new Set(requests).size, 14);
  t.ok(trending.shapes.slice(1).every(({ from }) => from.length >= 1 && from.length <= 5));
  t.equal(fraud.requests.slice(65, 80).join(''), '13131313130000011111');
});

t.test('the grid has every combination, and is the same each time', async (t) => {
  const simulation = simulateWorkload(
    ask('--workload trending --records 20 --reads 600 --entries 70'),
    () => {},
  );
  const { grid, best, server } = simulation;
  t.same(Object.keys(grid), ['lru', 'mru', 'hyperbolic', 'random', 'tinylfu', 's3fifo', 'auto']);
  const rows = Object.values(grid);
  const fixed = rows.slice(0, 4).flatMap((row) => [row.naive, row.costAware, row.tableLevel, row.both]);
  t.equal(best.meanLatencyMs, Math.min(...fixed.map(({ meanLatencyMs }) => meanLatencyMs)));
  t.equal(server.overBest, server.meanLatencyMs / best.meanLatencyMs - 1);
  t.ok(grid.lru.memoryOnly.meanLatencyMs < best.meanLatencyMs && grid.lru.memoryOnly.ssdWrites === 0);
  t.ok(rows.every(({ naive, both }) => naive.skippedWrites === 0 && both.skippedWrites > 0));
  t.ok(
    rows.every(({ naive, tableLevel }) => !naive.running.tablePriority && tableLevel.running.tablePriority),
  );
  t.match(
    toText(workloadReport(simulation)),
    /naive +cost-aware +table-level +both +memory only[^]*Latency model/,
  );
  const scenario = new Scenario(WORKLOADS.trending, { records: 20, reads: 600, valueBytes: 1024 }, 1);
  t.has(server, scenario.run(setup('--entries 70')));
});

t.test('on independent tables no class helps', async (t) => {
  const scenario = new Scenario(WORKLOADS.independent, { records: 1, valueBytes: 10 }, 1);
  const naive = scenario.run(setup('--entries 99999 --eviction mru --table-priority no --cost-aware no'));
  t.equal(scenario.keys.tables.inUse().length, 10_000);
  t.has(scenario.run(setup('--entries 500 --eviction mru --table-priority yes')), {
    reads: 10_000,
    meanLatencyMs: naive.meanLatencyMs,
  });
});

t.test('on the chain, costs are learned with those of the inputs', async (t) => {
  const scenario = new Scenario(chain(), { records: 300, reads: 2000, valueBytes: 10 }, 1);
  const [aware, naive] = ['yes', 'no'].map((choice) =>
    scenario.run(setup(`--entries 120 --eviction lru --table-priority no --cost-aware ${choice}`)),
  );
  t.ok(aware.spilledTables.includes('slow') || aware.spilledTables.includes('output'));
  t.ok(aware.spilledTables.length < 3 && naive.spilledTables.length === 3);
  t.ok(aware.ssdWrites < naive.ssdWrites);
});
