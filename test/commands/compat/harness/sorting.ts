import type { Argument, Command } from '../../../support/client.js';
import { auditKeys } from './audits.js';
import { COLLECTIONS, SET } from './collections.js';
import type { Inputs } from './inputs.js';
import { SCORES } from './literals.js';
import { amount, firstMembers, oneOf, someMembers } from './members.js';
import type { Session } from './session.js';

/** Redis's `SORT` fails if an earlier command left `ERANGE` in `errno`. Reading a score clears that. */
const clearErrno = (key: Buffer): Command => ['ZADD', key, 'XX', 'INCR', 0, 'no such member'];

/** Members that are numbers, or any. */
function membersOf(input: Inputs): Argument[] {
  const { random } = input;
  const most = random.pick([20, 20, 700]);
  if (random.chance(0.5))
    return random.chance(0.5)
      ? firstMembers(most)
      : someMembers(input, 20).filter((each) => String(each).length < 1000);
  // Without the denormal, which Redis refuses here.
  const scores = SCORES.filter((score) => score !== '5e-324');
  return input.repeat(most, () => (random.chance(0.1) ? random.pick(scores) : random.integer(-most, most)));
}

/** For each member a `rank` and a `label` that no other has, and for most a `weight`, of which many tie. */
function describe({ random }: Inputs, members: Argument[]): Command[] {
  return random.shuffle(members).flatMap((member, index): Command[] => {
    const named = (prefix: string): Buffer =>
      Buffer.concat([Buffer.from(prefix), Buffer.from(Buffer.isBuffer(member) ? member : String(member))]);
    return [
      ['HSET', named('about:'), 'rank', index, 'label', `label${index}`],
      random.chance(0.9) ? ['SET', named('weight:'), random.integer(-9, 9) / 2] : ['DEL', named('weight:')],
    ];
  });
}

/** Only forms whose order Redis promises: no ties under `ALPHA BY`, and no set as it happens to lie. */
function sortOf(input: Inputs, key: Buffer, target: Buffer, isSet: boolean, hasPatterns: boolean): Command {
  const { random } = input;
  const isStored = random.chance(0.35);
  const orders = [[], [], ['ALPHA'], ['ALPHA']];
  if (isStored || !isSet) orders.push(['BY', 'nosort']);
  if (hasPatterns)
    orders.push(
      ['BY', 'weight:*'],
      ['BY', 'about:*->rank'],
      ['BY', 'about:*->label'],
      ['BY', 'about:*->label', 'ALPHA'],
      ['BY', 'absent:*'],
    );
  const gets = hasPatterns
    ? ['#', 'weight:*', 'about:*->label', 'about:*->', 'about:*', 'weight:*->rank', 'plain']
    : [];
  return [
    isStored || random.chance(0.5) ? 'SORT' : 'SORT_RO',
    key,
    ...random.pick(orders),
    ...input.options(0.5, oneOf(input, 'ASC', 'DESC', 'DESC'), [
      'LIMIT',
      input.integer(-1, 10),
      random.chance(0.2) ? -1 : amount(input),
    ]),
    ...input.options(0.2, ...gets.map((pattern) => ['GET', pattern])),
    ...(isStored ? ['STORE', target] : []),
  ];
}

/** Sorts a collection in many ways, while it and the keys that its patterns name are cold. */
export async function sorting(session: Session): Promise<void> {
  const { input, main } = session;
  const { random } = input;
  const collection = random.pick(COLLECTIONS);
  const [key, target] = input.together(() => random.shuffle(input.allowed(input.keys[collection.small])));
  const members = membersOf(input);
  // The keys of a pattern could lie on any backend.
  const hasPatterns = !input.isForPool && random.chance(0.6);
  const descriptions = hasPatterns ? describe(input, members) : [];
  await main.send([['DEL', key], collection.add(input, key, members), ...descriptions]);
  await session.spill(0.5);

  const sort = (into: Buffer): Command[] => [
    clearErrno(key),
    sortOf(input, key, into, collection === SET, hasPatterns),
  ];
  const commands = [
    ...Array.from({ length: 4 }, () => sort(target)).flat(),
    collection.remove(input, key, members.slice(0, 3)),
    ...(hasPatterns ? describe(input, members.slice(0, 3)).filter(([name]) => name !== 'HSET') : []),
    ...sort(target),
    ...sort(key),
    ['SORT_RO', key, 'ALPHA'],
  ];
  await main.send(random.chance(0.4) ? [['MULTI'], ...commands, ['EXEC']] : commands);
  await auditKeys(main, [key, target]);
  if (hasPatterns) await main.send([['DEL', ...descriptions.map(([, name]) => name)]]);
}
