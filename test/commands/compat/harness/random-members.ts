// What is picked at random is judged by its properties: how many, from where, and whether distinct.

import type { Command, Reply } from '../../../support/client.js';
import { agree, text } from './agree.js';
import { auditKeys, members, scored } from './audits.js';
import { SET, ZSET } from './collections.js';
import { firstMembers, someMembers } from './members.js';
import type { Session } from './session.js';
import { Mismatch } from './twin.js';

/** So many draws miss one of four members once in 10^24 times. */
const DRAWS = 200;

export async function randomMembers({ input, main }: Session): Promise<void> {
  const { random } = input;
  for (const collection of [SET, ZSET]) {
    const key = input.key(random.pick([collection.small, collection.large]));
    const count = random.pick([1, 5, 400, 5000, -DRAWS, -DRAWS]);
    const [command, whole, read] =
      collection === SET
        ? [['SRANDMEMBER', key, count], ['SMEMBERS', key], members]
        : [['ZRANDMEMBER', key, count, 'WITHSCORES'], ['ZRANGE', key, 0, -1, 'WITHSCORES'], scored];
    const { actual, expected } = await main.send([command, whole]);
    const [picks, stored] = [actual[0], expected[1]].map(({ items }) =>
      read(items.flatMap((item) => (item.type === 'array' ? item.items : [item]))),
    );
    const distinct = new Set(picks).size;
    const isVaried = count > 0 ? distinct === picks.length : distinct >= Math.min(stored.length, 4);
    if (!isVaried || new Set([...stored, ...picks]).size > stored.length)
      throw new Mismatch(
        command,
        text(actual[0].bytes),
        'various members, distinct if the count is positive',
      );
  }
}

/** Warmfront pops first, and Redis is then told to remove the same members, which it must have. */
export async function randomPops(session: Session): Promise<void> {
  const { input, main } = session;
  const { random } = input;
  const key = input.key(random.pick([SET.small, SET.large]));
  if ((await main.reference.call('TYPE', key)) !== 'set')
    await main.send([['DEL', key], SET.add(input, key, firstMembers(1000))]);
  await session.spill(0.3);
  const additions = someMembers(input, 100);
  const commands = random.shuffle<Command>([
    ['SPOP', key],
    ['SPOP', key],
    ['SPOP', key, random.integer(1, 5)],
    ['SPOP', key, random.integer(1, 900)],
    ['SADD', key, ...additions],
    ['SCARD', key],
  ]);
  const replies = random.chance(0.5)
    ? await main.subject.pipelineRaw(commands)
    : (await main.subject.pipelineRaw([['MULTI'], ...commands, ['EXEC']]))[commands.length + 1].items;
  for (const [index, command] of commands.entries()) {
    const actual = replies[index];
    if (command[0] === 'SPOP') await followPop(session, command, actual);
    else {
      const expected = await main.reference.callRaw(...command);
      if (!agree(command, actual, expected))
        throw new Mismatch(command, text(actual.bytes), text(expected.bytes));
    }
  }
  await auditKeys(main, [key]);
  // Chance has no say in what follows, so a seed still repeats its run.
  await main.send([['DEL', key], SET.add(input, key, additions)]);
}

async function followPop({ main }: Session, command: Command, actual: Reply): Promise<void> {
  const [, key, count] = command;
  const popped = (actual.type === 'bulk' ? [actual] : actual.items).map(({ data }) => data);
  const wanted = Math.min(Number(count ?? 1), Number(await main.reference.call('SCARD', key)));
  const removed = popped.length > 0 ? await main.reference.call('SREM', key, ...popped) : 0;
  const none = await main.reference.callRaw('SPOP', key, 0);
  const type = count !== undefined ? none.type : wanted === 0 ? 'null' : 'bulk';
  if (actual.type !== type || popped.length !== wanted || removed !== wanted)
    throw new Mismatch(command, text(actual.bytes), `${wanted} distinct members of the set, as ${type}`);
  main.observe(command, none);
}
