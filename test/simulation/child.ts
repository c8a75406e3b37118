// Runs seeds for simulation.test.ts, in a process of its own. tap's hooks would make every promise slower, and would take
// the simulated servers' uncaught errors for the test's.
import { BUGS, withBug } from './bugs.js';
import { simulate } from './simulate.js';

process.on('message', async ({ seed, bug, episode }) => {
  const run = () => simulate(seed, { episode });
  process.send?.(await (bug === undefined ? run() : withBug(BUGS[bug], run)));
});
