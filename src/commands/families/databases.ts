/* Commands on whole databases. storage/databases.ts explains why none of them has to touch a key. */
import { parseInt64, ReplyError } from '../../base/index.js';
import type { Pool } from '../../proxy/index.js';
import type { Call } from '../call.js';
import { type CommandFamily, type CommandRow, replying } from '../command.js';
import { syntaxError } from '../errors.js';
import { checkedDatabase, INT32_LIMIT } from '../helpers/arguments.js';
import { sizeOfPool } from '../routing/listings.js';
import { type Answer, OK } from '../routing/route.js';

/** `SYNC` and `ASYNC` behave alike: the keys are gone at once, and their disk space is reclaimed in the background. */
function checkFlushMode({ request }: Call): void {
  if (request.count > 2 || (request.count === 2 && !request.is(1, 'sync') && !request.is(1, 'async')))
    throw syntaxError();
}

/** Null stands for all databases. */
function flush(call: Call, database: number | null): void {
  checkFlushMode(call);
  call.keyspace.flush(database);
  call.reply.ok();
}

async function flushPool(call: Call, pool: Pool): Promise<Answer> {
  checkFlushMode(call);
  await pool.flush();
  return OK;
}

function swappedNumber(call: Call, index: number, which: 'first' | 'second'): number {
  const number = parseInt64(call.argument(index));
  if (number === null || number < -INT32_LIMIT || number >= INT32_LIMIT)
    throw new ReplyError(`ERR invalid ${which} DB index`);
  return Number(number);
}

function swapdb(call: Call): void {
  const numbers = [swappedNumber(call, 1, 'first'), swappedNumber(call, 2, 'second')];
  const [first, second] = numbers.map((number) => checkedDatabase(call, number));
  if (first !== second) {
    // The tables' keys are stored in forms that only their tables can read, and other state is built on those keys.
    if (numbers.includes(0) && call.features.isActive)
      throw new ReplyError('ERR database 0 cannot be swapped while tables are declared');
    call.keyspace.swap(first, second);
  }
  call.reply.ok();
}

const FLUSHDB: CommandRow = {
  name: 'flushdb',
  arity: -1,
  flags: ['write'],
  categories: ['keyspace', 'dangerous'],
  redirectsKeys: true,
  syntax: '[ASYNC | SYNC]',
  summary: 'Deletes all keys of the selected database.',
  run: (call): void => {
    flush(call, call.session.database);
  },
  route: { run: flushPool },
};

export const databases: CommandFamily = {
  group: 'server',
  rows: [
    {
      name: 'dbsize',
      arity: 1,
      flags: ['readonly', 'fast'],
      categories: ['keyspace'],
      syntax: '',
      summary: 'Returns the exact number of keys in the selected database, in both tiers.',
      run: replying(({ keyspace, session }) => keyspace.databases.get(session.database).keys),
      route: { run: sizeOfPool },
    },
    FLUSHDB,
    {
      ...FLUSHDB,
      name: 'flushall',
      summary: 'Deletes all keys of all databases.',
      run: (call): void => {
        flush(call, null);
      },
    },
    {
      name: 'swapdb',
      arity: 3,
      flags: ['write', 'fast'],
      categories: ['keyspace', 'dangerous'],
      redirectsKeys: true,
      syntax: 'index1 index2',
      summary: 'Exchanges the keys of two databases, at once and for all clients.',
      run: swapdb,
    },
  ],
};
