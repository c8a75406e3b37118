import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import {
  compareHitRatios,
  MAX_HIT_RATIO_ERROR,
  writeSyntheticTrace,
} from '../../bench/simulator/hit-ratio.js';
import { main, USAGE } from '../../src/cli/simulate.js';
import { FLAG_NAMES } from '../../src/cli/simulate/flags.js';
import { toText } from '../../src/tools/simulator/report/text.js';
import { traceReport } from '../../src/tools/simulator/report/trace-report.js';
import { plainEnvironment } from '../support/child.js';
import { folder, simulateLines, traceFile } from '../tools/simulator/support.js';

const MAIN = fileURLToPath(new URL('../../dist/cli/main.cjs', import.meta.url));

t.test('it prints one JSON object, and writes a page in which names stay text', async (t) => {
  const keys = Array.from({ length: 100 }, (_, index) => (index % 2 ? '<script>:1' : 'b:1'));
  const page = join(folder, 'report.html');
  const flags = [
    '--trace',
    traceFile(keys, '<img src=x>.txt'),
    '--entries',
    '2',
    '--sweep',
    '--json',
    '--html',
    page,
  ];
  const { status, stdout } = spawnSync(
    'env',
    ['NODE_OPTIONS=', process.execPath, MAIN, 'simulate', ...flags],
    {
      env: plainEnvironment(),
      encoding: 'utf8',
    },
  );
  t.equal(status, 0);
  t.has(JSON.parse(stdout), { hitRatio: 0.98, choices: { eviction: 'auto' }, latency: { hitMs: 0.003 } });
  const html = readFileSync(page, 'utf8');
  t.match(html, /&#60;img src=x&#62;[^]*<polyline[^]*&#60;script&#62;/);
  t.notMatch(html, /<script|<img|https?:|NaN|undefined/);
});

t.test('the text says plainly what it found, with nothing that a terminal would obey', async (t) => {
  const textOf = async (lines, flags) => toText(traceReport(await simulateLines(lines, flags)));
  const lines = ['\u001b[2J:1', 'b:1', 'b:1', 'b:1'];
  const text = await textOf(lines, '--target-hit-ratio 0.9 --format keys');
  t.match(text, /No size reaches a hit ratio of 90.0%.\nThe most that any size gives is 50.0%/);
  t.ok(text.includes('\\u{1b}[2J') && !text.includes('\u001b'));
  t.match(
    await textOf(lines, '--target-hit-ratio 0.5 --format keys'),
    /50.0% needs 1 entry, or maxmemory 1mb/,
  );
  t.match(await textOf(['op,key', 'set,a'], ''), /No size gives any hit[^]*the trace has no reads/);
});

t.test('the help names every flag', async (t) => {
  t.same(
    FLAG_NAMES.filter((name) => !USAGE.includes(`  --${name} `)),
    [],
  );
});

t.test('a bad flag or combination is named', async (t) => {
  const trace = traceFile(['op,key', 'get,a', 'fly,b']);
  const faults = {
    '': 'give --trace FILE or --workload NAME',
    'a.txt': "'a.txt' is not a flag",
    '--trace a --constructor': "'--constructor' is not a flag",
    '--trace --json': '--trace needs a file name',
    '--trace a --trace b': '--trace is given twice',
    '--trace a --json=no': '--json takes no value',
    '--trace a --entries -5': '--entries takes a whole number from 1',
    '--trace a --memory 1.5gb': '--memory takes a whole number and a unit, from 1mb to 256gb',
    '--trace a --memory 1mb --entries 5': '--entries cannot go with --memory',
    '--trace a --target-hit-ratio 90': 'such as 0.9 or 90%',
    '--trace a --eviction arc': '--eviction takes auto, lru',
    '--trace a --hit-ms NaN': '--hit-ms takes milliseconds',
    '--trace a --workload fraud': '--workload cannot go with --trace',
    '--workload fraud --sweep': '--sweep cannot go with --workload',
    '--workload independent --reads 5': '--reads cannot go with --workload independent',
    '--workload independent --records 401': '--records may be at most 400',
    [`--trace ${folder}/none`]: 'no such file',
    [`--trace ${trace}`]: 'line 3',
    [`--trace ${trace} --html ${trace}`]: 'this is the trace',
    [`--trace ${trace} --html ${folder}/none/report.html`]: 'report.html: no such file',
  };
  for (const [flags, fault] of Object.entries(faults))
    await t.rejects(main(flags.split(' ').filter(Boolean)), { message: fault }, fault);
});

t.test("it predicts a real server's hit ratio", async (t) => {
  const cases = [{ eviction: 's3fifo', maxmemory: 2 ** 20 }];
  const [{ real, simulated }] = await compareHitRatios(writeSyntheticTrace(2000, 3500), cases);
  t.ok(real > 0.3 && real < 0.6, `the server hit ${real}`);
  t.ok(Math.abs(real - simulated) <= MAX_HIT_RATIO_ERROR, `the simulator hit ${simulated}`);
});
