// Moves a Redis in while the generators of the differential tests write to it.
import type { Test } from 'tap';
import { type Client, type Command, Random } from '../../../support/client.js';
import { type Node, restartNode, startNode } from '../../../support/replication.js';
import { seedOf } from '../../../support/scale.js';
import { RECIPES, REDIS_7_0_RECIPES } from '../../compat/families/index.js';
import { StreamRecipes } from '../../compat/families/streams.js';
import { Inputs } from '../../compat/harness/inputs.js';
import { Session } from '../../compat/harness/session.js';
import { run } from '../../features/setup.js';
import { assertEqual, follow, fullCopies, untilFollowing } from './setup.js';

export interface Plan {
  readonly seed: number;
  /** The rounds of writes in each of the move's stages. */
  readonly rounds: number;
  /** The size of the data that is there beforehand. The replica's memory is one megabyte. */
  readonly megabytes: number;
  readonly isRedis8: boolean;
  /** Whether the Warmfront has a replica of its own, from the start until after the switch. */
  readonly isChained?: boolean;
  /** If the source is itself a replica, the primary that takes the writes. */
  readonly primary?: Node;
  /** The commands that only this kind of source has. */
  readonly additions?: { population(): Command[]; next(): Command };
}

/** The generators never flush or swap this database, so that the data stays larger than memory. */
const BULK_DATABASE = 9;
const BLOCKING_POP = /^B[LRZ]/;
const LIBRARY =
  "#!lua name=moved\nredis.register_function('touch', function(keys) return redis.call('INCR', keys[1]) end)";

/** From ten megabytes on, one key of each type is larger than memory. */
function bulk(random: Random, megabytes: number): Command[] {
  const member = (index: number): string => `${index}:`.padEnd(600, String(random.integer(0, 1e9)));
  const runs = Array.from({ length: 2 * megabytes }, (_, run) =>
    Array.from({ length: 100 }, (_, rank) => run * 100 + rank),
  );
  return [
    ['SELECT', BULK_DATABASE],
    ...runs.flatMap((indexes): Command[] => [
      ['RPUSH', 'list', ...indexes.map(member)],
      ['SADD', 'set', ...indexes.map(member)],
      ['ZADD', 'zset', ...indexes.flatMap((index) => [index / 7, member(index)])],
      ['HSET', 'hash', ...indexes.flatMap((index) => [`f${index}`, member(index)])],
      ...indexes.map((index) => ['XADD', 'stream', `${index + 1}-0`, 'f', member(index)]),
      ...indexes.map((index) => ['SET', `string:${index}`, member(index).repeat(4), 'EX', 1e6]),
    ]),
    ['XGROUP', 'CREATE', 'stream', 'group', 0],
    ['XREADGROUP', 'GROUP', 'group', 'reader', 'COUNT', 50, 'STREAMS', 'stream', '>'],
    ['XDEL', 'stream', '7-0'],
    ['FUNCTION', 'LOAD', LIBRARY],
  ];
}

/**
 * Redis does not tell its replicas of a consumer that has got nothing, that a consumer has read its history again, or of
 * a key that a failed `BITFIELD` has created. A source that takes these commands itself would differ from any replica.
 */
function replicable(command: Command): Command[] {
  const [name, ...words] = command;
  if (name === 'XCLAIM' || name === 'XAUTOCLAIM')
    return [['XGROUP', 'CREATECONSUMER', ...words.slice(0, 3)], command];
  if (name === 'BITFIELD' && words.some((word) => /^fail$/i.test(String(word)))) return [];
  if (name !== 'XREADGROUP') return [command];
  const keysAndIds = words.slice(words.indexOf('STREAMS') + 1);
  const keys = keysAndIds.splice(0, keysAndIds.length / 2);
  if (keysAndIds.some((id) => id !== '>')) return [];
  return [...keys.map((key) => ['XGROUP', 'CREATECONSUMER', key, words[1], words[2]]), command];
}

/** Returns a function that sends one round of writes. */
async function writer(client: Client, plan: Plan): Promise<() => Promise<unknown>> {
  const random = new Random(seedOf(plan.seed));
  const session = new Session(new Inputs(random), [...RECIPES, ...REDIS_7_0_RECIPES], null!, null!);
  const streams = new StreamRecipes(random, plan.isRedis8, false);
  const { additions } = plan;
  const isUsable = ([name, ...words]: Command): boolean =>
    name !== 'FLUSHALL' &&
    !(name === 'SWAPDB' && words.map(String).includes(String(BULK_DATABASE))) &&
    // From 7.2 on, Redis accepts an index beyond 32 bits by mistake. Warmfront refuses it, which stops the link.
    !(plan.additions && words.some((word) => /^LSET$/i.test(String(word)))) &&
    !(name === 'LSET' && Math.abs(Number(String(words[1]))) >= 2 ** 31);
  await run(client, bulk(random, plan.megabytes));
  await client.pipeline([['SELECT', 7], ...streams.population(100), ...(additions?.population() ?? [])]);
  /** Nothing waits in a transaction, so a blocking pop gets one of its own. */
  const inDatabase = (database: number, generated: Command[]): Command[] => {
    const commands = plan.primary ? generated : generated.flatMap(replicable);
    const transaction = [['MULTI'], ...commands.splice(0, commands.length / 6), ['EXEC']];
    const rest = commands.flatMap((command) =>
      BLOCKING_POP.test(String(command[0])) ? [['MULTI'], command, ['EXEC']] : [command],
    );
    return [['SELECT', database], ...transaction, ...rest];
  };
  const nextOther = (): Command => (additions && random.chance(0.6) ? additions : streams).next();
  return () => {
    const index = random.integer(0, 200 * plan.megabytes - 1);
    return client.pipeline([
      ...inDatabase(0, session.commands(120, 120).filter(isUsable)),
      ...inDatabase(7, Array.from({ length: 40 }, nextOther)),
      ['SELECT', BULK_DATABASE],
      ['APPEND', `string:${index}`, 'more'],
      ['LSET', 'list', index, 'changed'],
      ['HINCRBYFLOAT', 'hash', `n${index}`, 0.1],
      ['SPOP', 'set'],
      ['SET', `brief:${index}`, 1, 'PX', random.integer(1, 20)],
      ['INCR', `brief:${index}`],
      ['FCALL', 'touch', 1, 'touched'],
      ['PUBLISH', 'news', index],
    ]);
  };
}

export async function moveUnderLoad(t: Test, source: Node, plan: Plan): Promise<void> {
  const writeRound = await writer(await (plan.primary ?? source).server.connect(), plan);
  /** Writes until the replica has caught up with the stage's start, and for at least the plan's rounds. */
  const writeStage = async (): Promise<void> => {
    const caughtUp = untilFollowing(source, replica);
    let isCaughtUp = false as boolean;
    const end = (): boolean => (isCaughtUp = true);
    caughtUp.then(end, end);
    for (let round = 0; round < plan.rounds || (!isCaughtUp && round < 3 * plan.rounds); round++)
      await writeRound();
    await caughtUp;
  };
  for (let round = 0; round < plan.rounds; round++) await writeRound();
  await run(source.client, [['CONFIG', 'SET', 'repl-backlog-size', '200mb']]);

  const replica = await startNode(t, {
    maxmemory: '1mb',
    'min-replicas-to-write': 1,
    replicaof: `127.0.0.1 ${source.server.port}`,
  });
  const follower = plan.isChained
    ? await startNode(t, { maxmemory: '1mb', replicaof: `127.0.0.1 ${replica.server.port}` })
    : null;
  await writeStage();
  await source.client.call('CLIENT', 'KILL', 'TYPE', 'replica');
  await writeStage();
  // This kill comes while the replica is applying commands.
  await Promise.all([writeRound(), writeRound().then(() => replica.server.kill())]);
  await restartNode(replica);
  await writeStage();
  if (plan.primary) await untilFollowing(plan.primary, source);
  await untilFollowing(source, replica);
  t.equal(await fullCopies(source), 1, 'neither the break nor the kill needed another snapshot');
  t.equal(await follow(replica, source), 'OK Already connected to specified master');
  t.equal(await replica.client.call('REPLICAOF', 'NO', 'ONE'), 'OK');
  await assertEqual(t, source, replica);
  if (follower === null) return;
  await untilFollowing(replica, follower);
  await assertEqual(t, source, follower);
}
