// A transaction is rehearsed for the parts that it needs. These ones fail part way, for a cause that Redis lacks.

import t from 'tap';
import { flood, run, sharedServer } from '../features/setup.js';
import { words } from './harness/scripts.js';

const ELEMENTS = Array.from({ length: 3000 }, (_, rank) => String(rank).padEnd(50, '.'));
const TOO_LARGE = { message: /^ERR reply exceeds maximum allowed size/ };

const { server, fresh } = await sharedServer(t);

/** Runs the commands as one, with 700 elements of the list in memory and room in the reply for about 1,100. */
async function transact(lines: string[]) {
  const client = await fresh({ eviction: 'lru', 'table-priority': 'no', 'client-reply-limit': '64kb' });
  await run(client, [
    ['RPUSH', 'list', ...ELEMENTS],
    ['SET', 'text', 'x'.repeat(40_000)],
  ]);
  await flood(client);
  await run(client, [words('LRANGE list 0 699')]);
  return { client, replies: (await run(client, [['MULTI'], ...lines.map(words), ['EXEC']])).at(-1) };
}

await t.test('the commands after a pop that is refused see the list as it stayed', async (t) => {
  const { replies } = await transact(['LPOP list 700', 'LPOP list 700', 'LINDEX list 1000', 'RPOP list']);
  t.strictSame(replies[0], ELEMENTS.slice(0, 700));
  t.match(replies[1], TOO_LARGE);
  t.strictSame(replies.slice(2), [ELEMENTS[1700], ELEMENTS[2999]]);
});

await t.test('if no rehearsal could tell, one that lacks a part says so and changes nothing', async (t) => {
  const { client, replies } = await transact([
    'GET text',
    'LPOP list 700',
    'LSET list 1000 new',
    'LLEN list',
  ]);
  t.match(replies.slice(1), [TOO_LARGE, { message: /^TRYAGAIN an earlier command/ }, ELEMENTS.length]);
  t.strictSame(await run(client, ['LINDEX list 1000', 'LINDEX list 1700'].map(words)), [
    ELEMENTS[1000],
    ELEMENTS[1700],
  ]);
  t.notMatch(server.output(), /not in memory/, 'it is not logged as a bug');
});
