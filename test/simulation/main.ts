// Runs seeds of the simulation by hand. docs/internals/contributing.md shows how.
import { parseArgs } from 'node:util';
import { BUGS, withBug } from './bugs.js';
import { addCounts, simulate } from './simulate.js';

const { values: flags } = parseArgs({
  options: {
    seed: { type: 'string', default: '1' },
    count: { type: 'string', default: '1' },
    episode: { type: 'string' },
    bug: { type: 'string' },
    trace: { type: 'boolean', default: false },
  },
});
const [first, count] = [Number(flags.seed), Number(flags.count)];
if (!Number.isInteger(first) || !(count >= 1)) throw new Error('--seed and --count must be whole numbers');
if (flags.bug !== undefined && !(flags.bug in BUGS))
  throw new Error(`--bug must be one of ${Object.keys(BUGS).join(', ')}`);

const totals = {};
let failures = 0;
for (let seed = first; seed < first + count; seed++) {
  const run = () => simulate(seed, { episode: flags.episode, print: flags.trace ? console.log : undefined });
  const { digest, failure, counts } = await (flags.bug === undefined ? run() : withBug(BUGS[flags.bug], run));
  addCounts(totals, counts);
  if (failure !== null) failures++;
  if (failure !== null || count === 1) console.log(`Seed ${seed}, digest ${digest}: ${failure ?? 'passed'}`);
}
console.log(
  `${count - failures} passed, ${failures} failed. ${JSON.stringify(totals, Object.keys(totals).sort())}`,
);
process.exitCode = Number(failures > 0);
