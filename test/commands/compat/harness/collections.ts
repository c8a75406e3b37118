import type { Argument, Command } from '../../../support/client.js';
import type { Inputs } from './inputs.js';
import type { Kind } from './kinds.js';
import { validScore } from './members.js';

/** How a scenario fills and empties one type. */
export interface Collection {
  readonly type: string;
  readonly small: Kind;
  readonly large: Kind;
  add(input: Inputs, key: Argument, members: Argument[]): Command;
  /** Takes about as many members as these out of the key, and these very ones if the type can. */
  remove(input: Inputs, key: Argument, members: Argument[]): Command;
  /** Takes all the members, and not the key as such. */
  drain(input: Inputs, key: Argument): Command;
}

const ALL = 1e6;

export const LIST: Collection = {
  type: 'list',
  small: 'list',
  large: 'largeList',
  add: ({ random }, key, members) => [random.pick(['LPUSH', 'RPUSH']), key, ...members],
  remove: ({ random }, key, { length }) =>
    random.pick<Command>([
      ['LPOP', key, length],
      ['RPOP', key, length],
      ['LTRIM', key, length >> 1, -1 - (length >> 1)],
    ]),
  drain: ({ random }, key) =>
    random.pick<Command>([
      ['LTRIM', key, 1, 0],
      ['RPOP', key, ALL],
      ['LMPOP', 1, key, 'LEFT', 'COUNT', ALL],
    ]),
};

export const SET: Collection = {
  type: 'set',
  small: 'set',
  large: 'largeSet',
  add: (_, key, members) => ['SADD', key, ...members],
  remove: (_, key, members) => ['SREM', key, ...members],
  drain: ({ random }, key) =>
    random.pick<Command>([
      ['SPOP', key, ALL],
      ['SDIFFSTORE', key, key, key],
    ]),
};

export const ZSET: Collection = {
  type: 'zset',
  small: 'zset',
  large: 'largeZset',
  add(input, key, members) {
    // Equal, rising and falling scores each fill the parts in a way of their own.
    const slope = input.random.pick([0, 1, -1, null, null, null]);
    return [
      'ZADD',
      key,
      ...members.flatMap((each, index) => [slope === null ? validScore(input) : slope * index, each]),
    ];
  },
  remove: ({ random }, key, members) =>
    random.pick<Command>([
      ['ZREM', key, ...members],
      [random.pick(['ZPOPMIN', 'ZPOPMAX']), key, members.length],
      ['ZREMRANGEBYRANK', key, 5, 4 + members.length],
    ]),
  drain: ({ random }, key) =>
    random.pick<Command>([
      ['ZREMRANGEBYSCORE', key, '-inf', 'inf'],
      ['ZREMRANGEBYRANK', key, 0, -1],
      ['ZPOPMAX', key, ALL],
    ]),
};

export const COLLECTIONS = [LIST, SET, ZSET];
