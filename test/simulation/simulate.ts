import { Random } from '../support/random.js';
import { Violation } from './checker.js';
import { Clients } from './clients.js';
import { Cluster } from './cluster.js';
import { runEpisode } from './episodes.js';
import { audit, checkEqual, checkJournalIsBounded, checkNothingLeaks } from './final-checks.js';
import { SHORT_LIFETIME_MS } from './noise.js';
import { choosePlan, type Plan } from './plan.js';
import { Scheduler } from './platform/scheduler.js';

/** A run that takes this much virtual time is stuck. */
const MAX_RUN_MS = 600_000;
/** A server recovers from some of its own bugs, as by taking a full copy. Its log then gives them away. */
const SIGNS_OF_A_BUG =
  /should not|lacks|damaged|checksum|protocol|invariant|undefined|null|not a function|range/i;

export interface Outcome {
  readonly seed: number;
  /** The same for two runs only if they did exactly the same. */
  readonly digest: string;
  readonly failure: string | null;
  readonly counts: Record<string, number>;
}

export interface Options {
  /** The name of an episode to run in place of those that the seed would choose. */
  readonly episode?: string;
  /** Gets each line of the trace. */
  readonly print?: (line: string) => void;
}

export function addCounts(totals: Outcome['counts'], counts: Outcome['counts']) {
  for (const [name, count] of Object.entries(counts)) totals[name] = (totals[name] ?? 0) + count;
}

export async function simulate(seed: number, { episode, print }: Options = {}): Promise<Outcome> {
  const scheduler = new Scheduler(print);
  const random = new Random(seed);
  const plan = choosePlan(random);
  const cluster = new Cluster(scheduler, random, plan);
  // Either of these would end a real server.
  const abort = (error: unknown) => scheduler.abort(error);
  process.on('uncaughtException', abort).on('unhandledRejection', abort);
  scheduler.note(`Plan: ${JSON.stringify(plan)}`);
  scheduler.after(MAX_RUN_MS, () => abort(new Violation('The run is stuck')));
  const failure = await scheduler
    .run(() => run(cluster, plan, episode))
    .then(
      () => null,
      (error) => (error instanceof Violation ? error.message : String(error?.stack ?? error)),
    );
  process.off('uncaughtException', abort).off('unhandledRejection', abort);
  return { seed, digest: scheduler.digest(), failure, counts: cluster.counts };
}

async function run(cluster: Cluster, plan: Plan, episode?: string) {
  const { scheduler, machines, primary, random } = cluster;
  for (const machine of machines) {
    machine.on('log', (line) => {
      if (SIGNS_OF_A_BUG.test(line)) scheduler.abort(new Violation(`${machine.host} logs ${line}`));
    });
    machine.on('startFailure', ({ message }) => {
      if (!/no space left/i.test(message))
        scheduler.abort(new Violation(`${machine.host} cannot start: ${message}`));
    });
  }
  const clients = new Clients(cluster, plan);
  clients.start();
  // The replicas either get the data in their first copy, or follow from the start.
  if (random.chance(0.5)) await cluster.heal();
  primary.start();
  await cluster.until('the primary to start', () => primary.isResponsive);
  await clients.fill();
  await cluster.heal();

  for (let left = plan.episodes; left > 0; left--) await runEpisode(cluster, clients, episode);

  scheduler.note('Final checks');
  await clients.stop();
  await scheduler.sleep(SHORT_LIFETIME_MS);
  await cluster.untilCaughtUp();
  for (const machine of machines) await clients.readAll(machine);
  await checkEqual(cluster);
  for (const machine of machines) {
    await audit(cluster, machine);
    await checkJournalIsBounded(cluster, machine);
  }
  await checkNothingLeaks(cluster);
}
