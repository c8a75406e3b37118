// Scenarios for collections that lie in parts.

import type { Argument, Command } from '../../../support/client.js';
import { auditKeys, auditScan } from './audits.js';
import { COLLECTIONS, type Collection } from './collections.js';
import type { Inputs } from './inputs.js';
import { firstMembers, member } from './members.js';
import { MEMORY_BYTES, type Session } from './session.js';
import { handleWhole } from './whole-keys.js';

const SCANS = { set: 'SSCAN', zset: 'ZSCAN' };
const GIANT_MEMBER_BYTES = 500;

function twoLargeKeys(input: Inputs, { large }: Collection): Buffer[] {
  return input.together(() => input.random.shuffle(input.allowed(input.keys[large])).slice(0, 2));
}

/** Runs of one member, of a few, and of several parts' worth. */
function inRuns({ random }: Inputs, members: Argument[]): Argument[][] {
  const runs: Argument[][] = [];
  for (let start = 0; start < members.length; start += runs[runs.length - 1].length)
    runs.push(members.slice(start, start + random.integer(1, random.pick([1, 10, 100, 500]))));
  return runs;
}

async function auditPages({ input, main }: Session, { type }: Collection, key: Buffer): Promise<void> {
  if (!(type in SCANS) || (await main.reference.call('TYPE', key)) !== type) return;
  await auditScan(
    main,
    [SCANS[type], key],
    ['COUNT', 200, ...input.options(0.3, ['MATCH', input.pattern()])],
  );
}

/** A collection grows past the size at which it is split, shrinks to nothing and grows again. */
export async function tide(session: Session): Promise<void> {
  const { input, main } = session;
  const { random } = input;
  const collection = random.pick(COLLECTIONS);
  const [key, target] = twoLargeKeys(input, collection);
  const members = firstMembers(random.integer(100, random.pick([700, input.isForPool ? 1000 : 3000])));
  const runs = (): Argument[][] => inRuns(input, random.chance(0.5) ? random.shuffle(members) : members);
  const grow = (): Command[] => runs().map((run) => collection.add(input, key, run));
  const meddle = (): Command[] => input.together(() => session.commandsOn([key], 3, 10), key);

  if ((await main.reference.call('TYPE', key)) !== collection.type) await main.send([['DEL', key]]);
  await main.send(grow());
  await session.spill(0.5);
  await auditPages(session, collection, key);
  const removals = runs().map((run) => collection.remove(input, key, run));
  await main.send([...removals.splice(0, removals.length >> 1), ...meddle()]);
  await auditKeys(main, [key]);
  await main.send([...(random.chance(0.6) ? removals : []), collection.drain(input, key), ['EXISTS', key]]);
  await main.send([...grow(), ...meddle()]);
  await handleWhole(session, key, target, [
    collection.add(input, key, ['after']),
    collection.remove(input, target, ['m0']),
  ]);
}

/** Each command changes which parts the next one needs, in a transaction or a pipeline that starts cold. */
export async function dependentSteps(session: Session): Promise<void> {
  const { input, main, other } = session;
  const { random } = input;
  const collection = random.pick(COLLECTIONS);
  const keys = twoLargeKeys(input, collection);
  const types = await main.reference.pipeline(keys.map((key) => ['TYPE', key]));
  for (const key of keys.filter((_, index) => types[index] !== collection.type))
    await main.send([['DEL', key], collection.add(input, key, firstMembers(random.integer(600, 1200)))]);
  await session.spill(0.4);

  const run = (): Argument[] => input.repeat(200, () => member(input));
  const upheaval = (): Command => {
    const [key, target] = random.shuffle(keys);
    if (random.chance(0.2))
      return random.pick<Command>([
        ['RENAME', key, target],
        ['COPY', key, target, 'REPLACE'],
      ]);
    return random.pick([collection.add, collection.remove])(input, key, run());
  };
  const steps = input.together(
    () =>
      Array.from({ length: random.integer(1, 4) }, () => [
        upheaval(),
        ...session.commandsOn(keys, 2, 6),
      ]).flat(),
    keys[0],
  );
  if (random.chance(0.25)) {
    await main.send([['WATCH', ...keys]]);
    await other.send(session.commandsOn(keys, 1, 1));
    await main.send([['MULTI'], ...steps, ['EXEC']]);
  } else {
    await main.send(random.chance(0.75) ? [['MULTI'], ...steps, ['EXEC']] : steps);
  }
  await auditKeys(main, keys);
}

/** A collection that is larger than the least memory. */
export async function giant(session: Session, collection: Collection): Promise<void> {
  const { input, main } = session;
  const [key, target] = twoLargeKeys(input, collection);
  const heavy = Array.from({ length: Math.ceil((1.2 * MEMORY_BYTES) / GIANT_MEMBER_BYTES) }, (_, index) =>
    String(index).padStart(GIANT_MEMBER_BYTES, index % 2 === 0 ? 'g' : `${index}.`),
  );
  const runs = inRuns(input, input.random.shuffle([...heavy, ...firstMembers(300)]));
  await main.send([['DEL', key], ...runs.map((run) => collection.add(input, key, run))]);
  await auditPages(session, collection, key);
  await main.send([['COPY', key, target, 'REPLACE'], ...session.commandsOn([key], 10, 10)]);
  await main.send([
    ['MULTI'],
    collection.remove(input, target, runs[0]),
    ...session.commandsOn([target], 5, 5),
    ['EXEC'],
  ]);
  await auditKeys(main, [key, target]);
  await main.send([collection.drain(input, key), ['DEL', key, target]]);
}
