import type { Test } from 'tap';
import { type Command, Random } from '../../../support/client.js';
import { seedOf } from '../../../support/scale.js';
import { StreamRecipes } from '../families/streams.js';
import { type Endpoints, type Protocol, Twin } from './twin.js';

export interface StreamPlan extends Endpoints {
  readonly isRedis8: boolean;
  readonly protocol: Protocol;
  readonly seed: number;
  readonly rounds: number;
  /** With 3, a stream of a few hundred entries already has two levels of index nodes. */
  readonly nodeEntries: number;
  /** Whether to write enough other data in each round to push the streams out of a memory of 1 MB. */
  readonly spills: boolean;
}

const COMMANDS_IN_ROUND = 60;
const BALLAST = Buffer.alloc(60_000, 'ballast');

/** Sends the same seeded stream commands to two servers, alone and in transactions. Throws at the first difference. */
export async function compareStreams(t: Test, plan: StreamPlan): Promise<void> {
  const twin = await Twin.connect(plan, 2);
  twin.isRedis8 = plan.isRedis8;
  t.teardown(() => twin.close());
  await Promise.all([twin.subject, twin.reference].map((client) => client.call('HELLO', plan.protocol)));
  // When its newest node is emptied, Redis goes on filling the node before, if that was ended by its size in bytes. We start
  // a new node. So a run either ends nodes by their count alone, or never empties the newest.
  const nodeBytes = plan.nodeEntries < 100 ? 0 : 4096;
  const recipes = new StreamRecipes(new Random(seedOf(plan.seed)), plan.isRedis8, nodeBytes > 0);
  const ballast = Array.from({ length: plan.spills ? 20 : 0 }, (_, index): Command[] => [
    ['SET', `ballast:${index}`, BALLAST],
    ['STRLEN', `ballast:${index}`],
    ['STRLEN', `ballast:${index}`],
  ]).flat();
  let failures = 0;
  twin.observe = (_, reply) => (failures += Number(reply.type === 'error'));

  await twin.send([
    ['FLUSHALL'],
    ['CONFIG', 'SET', 'stream-node-max-entries', plan.nodeEntries, 'stream-node-max-bytes', nodeBytes],
  ]);
  for (let round = 0; round < plan.rounds; round++) {
    if (round % 40 === 0) await twin.send([...recipes.audit(), ...recipes.population(400)]);
    const commands = Array.from({ length: COMMANDS_IN_ROUND }, () => recipes.next());
    const transaction = [['MULTI'], ...commands.splice(0, 12), ['EXEC']];
    await twin.subject.pipeline(ballast);
    await twin.send(round % 2 === 0 ? [...transaction, ...commands] : [...commands, ...transaction]);
  }
  await twin.send(recipes.audit());
  t.ok(failures < plan.rounds * COMMANDS_IN_ROUND * 0.3, `${failures} commands were refused by both`);
}
