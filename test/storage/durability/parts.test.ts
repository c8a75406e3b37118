import t from 'tap';
import { Random, type Command } from '../../support/client.js';
import { addition, type CollectionType } from './harness/collection-writes.js';
import { eventually, run, start, storedRecords, untilStored } from './harness/fixture.js';

const MEMBERS = 2000;
/** Far fewer than so many members need. */
const FEW_RECORDS = 6;

/** Each leaves nothing under the key, or one string. */
const ENDINGS: Command[][] = [
  [['DEL', 'key']],
  [['PEXPIRE', 'key', 1]],
  [['SET', 'key', 'text']],
  [
    ['SET', 'other', 'text'],
    ['RENAME', 'other', 'key'],
  ],
  [['MULTI'], ['COPY', 'key', 'other'], ['RENAME', 'other', 'key'], ['UNLINK', 'key'], ['EXEC']],
  [['SUNIONSTORE', 'key', 'absent']],
  [['SORT', 'absent', 'STORE', 'key']],
];

const EMPTYINGS: Record<CollectionType, Command[]> = {
  list: [
    ['LTRIM', 'key', 1, 0],
    ['RPOP', 'key', MEMBERS],
  ],
  set: [
    ['SPOP', 'key', MEMBERS],
    ['SDIFFSTORE', 'key', 'key', 'key'],
  ],
  zset: [
    ['ZREMRANGEBYSCORE', 'key', '-inf', 'inf'],
    ['ZPOPMIN', 'key', MEMBERS],
  ],
};

/** Each leaves three members. */
const TRIMS: Record<CollectionType, Command[]> = {
  list: [
    ['LTRIM', 'key', 1000, 1002],
    ['LPOP', 'key', MEMBERS - 3],
  ],
  set: [['SPOP', 'key', MEMBERS - 3]],
  zset: [
    ['ZREMRANGEBYRANK', 'key', 1, -3],
    ['ZRANGESTORE', 'key', 'key', 0, 2],
  ],
};

const server = await start(t);
const client = await server.connect();
const random = new Random(1);

for (const type of ['list', 'set', 'zset'] as const) {
  await t.test(`the parts of a ${type} leave the disk with its members`, async (t) => {
    const leaves = async (commands: Command[], most: number) => {
      await run(client, [['DEL', 'key'], addition(random, type, 'key', MEMBERS)]);
      await eventually(async () => (await storedRecords(server, client)) > 2 * FEW_RECORDS);
      await run(client, commands);
      await t.resolves(
        untilStored(server, client, most),
        commands.map((words) => words.join(' ')).join('; '),
      );
    };
    for (const trim of TRIMS[type]) await leaves([trim], FEW_RECORDS);
    for (const emptying of EMPTYINGS[type]) await leaves([emptying], 0);
    for (const ending of ENDINGS) await leaves(ending, ending[0][0] === 'SET' ? 1 : 0);
  });
}
