// Replicas and failovers under faults, on a virtual clock. docs/internals/contributing.md describes the simulation.
import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { extname } from 'node:path';
import t from 'tap';
import { SCALE, seedOf } from '../support/scale.js';

const FIRST_SEED = seedOf(1);
const SEED_COUNT = SCALE === 1 ? 4 : 200 * SCALE;
/** One in this many seeds is run twice. */
const REPLAY_INTERVAL = SCALE === 1 ? 4 : 20;
/** A planted bug must be caught within this many seeds. Most are caught by the first. */
const MAX_SEEDS_PER_BUG = 40;

/** For each bug of bugs.ts, the episode that exposes it soonest, and what the simulation should report. */
const PLANTED = {
  'half-transaction': ['shortBreak', /no primary passed through/],
  'any-history': [
    'splitBrain',
    /no primary passed through|went back|lost a write|differs from its primary|lacks/,
  ],
  'hasty-wait': ['failover', /lost a write that WAIT confirmed/],
  'trusting-replica': ['emptyPrimary', /An empty primary wiped/],
} as const;

const children = Array.from({ length: SCALE === 1 ? 1 : availableParallelism() }, () =>
  fork(new URL(`child${extname(import.meta.url)}`, import.meta.url), {
    // Threads would only add to the collector's CPU time.
    execArgv: [...process.execArgv, '--single-threaded-gc'],
  }).on('exit', (code, signal) => code === 0 || t.bailout(`The simulation ended with ${signal ?? code}`)),
);
t.teardown(() => children.forEach((child) => child.disconnect()));

async function simulate(child: ChildProcess, job: { seed: number; bug?: string; episode?: string }) {
  child.send(job);
  return (await once(child, 'message'))[0];
}

const digests = new Map<number, string>();

await t.test(`${SEED_COUNT} seeds break no promise`, async (t) => {
  const failures: string[] = [];
  let [next, reads, writes] = [FIRST_SEED, 0, 0];
  const work = async (child: ChildProcess) => {
    while (next < FIRST_SEED + SEED_COUNT) {
      const { seed, digest, failure, counts } = await simulate(child, { seed: next++ });
      digests.set(seed, digest);
      if (failure !== null) failures.push(`Seed ${seed}: ${failure}`);
      reads += counts.reads ?? 0;
      writes += counts.writes ?? 0;
    }
  };
  await Promise.all(children.map(work));
  t.strictSame(failures, []);
  t.ok(
    reads > 20 * SEED_COUNT && writes > 10 * SEED_COUNT,
    `${reads} reads were checked against ${writes} writes`,
  );
});

await t.test('a seed replays exactly, whatever ran before it', async (t) => {
  t.equal(new Set(digests.values()).size, SEED_COUNT, 'seeds differ');
  for (let seed = FIRST_SEED; seed < FIRST_SEED + SEED_COUNT; seed += REPLAY_INTERVAL)
    t.equal((await simulate(children[0], { seed })).digest, digests.get(seed), `seed ${seed}`);
});

await t.test('planted bugs are caught', async (t) => {
  for (const [bug, [episode, symptom]] of Object.entries(PLANTED)) {
    let failure = null;
    for (let seed = FIRST_SEED; failure === null && seed < FIRST_SEED + MAX_SEEDS_PER_BUG; seed++)
      ({ failure } = await simulate(children[0], { seed, bug, episode }));
    t.match(failure, symptom, bug);
  }
});
