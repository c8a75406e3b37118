// What a pool must refuse, worked out from the keys and from Redis's replies, and never from the proxy's.

import type { Argument, Client, Command, Reply } from '../../../support/client.js';
import { decode } from '../../../support/reply.js';
import { nameOf, text } from './agree.js';

const CROSS_SLOT = "CROSSSLOT Keys in request don't hash to the same slot";
export const POOL_WIDE = ['KEYS', 'SCAN', 'DBSIZE', 'RANDOMKEY', 'FLUSHALL', 'FLUSHDB'];
/** By command, how many arguments it takes. The first two are keys. */
const MOVES: Record<string, number | undefined> = {
  RENAME: 2,
  RENAMENX: 2,
  RPOPLPUSH: 2,
  SMOVE: 3,
  LMOVE: 4,
  BRPOPLPUSH: 3,
  BLMOVE: 5,
};
const SET_ALGEBRA = ['SINTER', 'SUNION', 'SDIFF'].flatMap((name) => [name, `${name}STORE`]);
/** These say how many keys follow. */
const COUNTED = ['LMPOP', 'ZMPOP', 'SINTERCARD', 'ZINTERCARD', 'ZUNION', 'ZINTER', 'ZDIFF'];
const COUNTED_STORES = ['ZUNIONSTORE', 'ZINTERSTORE', 'ZDIFFSTORE'];
/** These end with a timeout. */
const BLOCKING_POPS = ['BLPOP', 'BRPOP', 'BZPOPMIN', 'BZPOPMAX'];
/** These begin with a timeout, and then say how many keys follow. */
const BLOCKING_COUNTED = ['BLMPOP', 'BZMPOP'];
const ATOMIC = [
  ...BLOCKING_POPS,
  ...BLOCKING_COUNTED,
  ...Object.keys(MOVES),
  ...SET_ALGEBRA,
  ...COUNTED,
  ...COUNTED_STORES,
  'BITOP',
  'COPY',
  'LCS',
  'MSETNX',
  'ZRANGESTORE',
  'SORT',
];
/** What these do depends on the replies to the commands before them. */
const DECISIVE = [...ATOMIC, 'WATCH', 'EXEC'];

/** How a pool divides its keys, and a tally of what that meant for a run. */
export class Sharding {
  readonly tags: readonly string[];
  readonly tally = { splits: 0, atomics: 0, refusedAtomics: 0, transactions: 0, refusedTransactions: 0 };
  readonly #shardOf: (key: Buffer) => number;

  constructor(tags: readonly string[], shardOf: (key: Buffer) => number) {
    this.tags = tags;
    this.#shardOf = shardOf;
  }

  parts(keys: readonly Argument[]): boolean {
    const shards = keys.map((key) => this.#shardOf(Buffer.isBuffer(key) ? key : Buffer.from(String(key))));
    return new Set(shards).size > 1;
  }
}

/** One Redis that answers as a pool should: what crosses shards is kept from it, and gets `CROSSSLOT`. */
export class ShardedReference {
  readonly #redis: Client;
  readonly #sharding: Sharding;
  #watched: Argument[] = [];
  /** Null outside a transaction. */
  #queued: Command[] | null = null;
  #isDoomed = false;

  constructor(redis: Client, sharding: Sharding) {
    this.#redis = redis;
    this.#sharding = sharding;
  }

  async pipelineRaw(commands: readonly Command[]): Promise<Reply[]> {
    const replies: Reply[] = [];
    const runUpTo = async (end: number): Promise<void> => {
      for (const reply of await this.#redis.pipelineRaw(commands.slice(replies.length, end))) {
        this.#follow(commands[replies.length], reply);
        replies.push(reply);
      }
    };
    for (const [index, command] of commands.entries()) {
      if (!DECISIVE.includes(nameOf(command))) continue;
      await runUpTo(index);
      const refusal = this.#refusalOf(command);
      if (refusal === null) continue;
      if (nameOf(command) === 'EXEC') this.#follow(['DISCARD'], await this.#redis.callRaw('DISCARD'));
      replies.push(decode(Buffer.from(`-${refusal}\r\n`)) as Reply);
    }
    await runUpTo(commands.length);
    return replies;
  }

  #refusalOf(command: Command): string | null {
    const name = nameOf(command);
    const { tally } = this.#sharding;
    if (name === 'EXEC') {
      const refusal = this.#refusalOfTransaction();
      tally[refusal === null ? 'transactions' : 'refusedTransactions']++;
      return refusal;
    }
    if (this.#queued !== null) return null;
    const isRefused = this.#sharding.parts([...(name === 'WATCH' ? this.#watched : []), ...keysOf(command)]);
    tally[isRefused ? 'refusedAtomics' : 'atomics']++;
    return isRefused ? CROSS_SLOT : null;
  }

  #refusalOfTransaction(): string | null {
    if (this.#queued === null || this.#isDoomed) return null;
    const wide = this.#queued.map(nameOf).find((name) => POOL_WIDE.includes(name));
    if (wide) return `CROSSSLOT '${wide.toLowerCase()}' covers the whole pool, so no transaction can hold it`;
    return this.#sharding.parts([...this.#watched, ...this.#queued.flatMap(keysOf)]) ? CROSS_SLOT : null;
  }

  #follow(command: Command, reply: Reply): void {
    const name = nameOf(command);
    if (this.#queued === null) {
      if (reply.type === 'error') return;
      if (name === 'MULTI') [this.#queued, this.#isDoomed] = [[], false];
      else if (name === 'WATCH') this.#watched.push(...keysOf(command));
      else if (name === 'UNWATCH') this.#watched = [];
      else if (this.#sharding.parts(keysOf(command))) this.#sharding.tally.splits++;
    } else if (name === 'EXEC' || name === 'DISCARD') {
      [this.#queued, this.#watched] = [null, []];
    } else if (text(reply.data) === 'QUEUED') {
      this.#queued.push(command);
    } else if (name !== 'MULTI' && name !== 'WATCH') {
      this.#isDoomed = true;
    }
  }
}

/** None if the count of arguments is wrong, since that error comes first. */
export function keysOf(command: Command): Argument[] {
  const name = nameOf(command);
  const rest = command.slice(1);
  if ([...POOL_WIDE, 'PING', 'HELLO'].includes(name)) return [];
  if (['MGET', 'DEL', 'UNLINK', 'EXISTS', 'TOUCH', 'WATCH', ...SET_ALGEBRA].includes(name)) return rest;
  if (name.startsWith('MSET')) return rest.length % 2 === 0 ? rest.filter((_, index) => index % 2 === 0) : [];
  if (name in MOVES) return rest.length === MOVES[name] ? rest.slice(0, 2) : [];
  if (BLOCKING_POPS.includes(name)) return rest.slice(0, -1);
  if (BLOCKING_COUNTED.includes(name)) return rest.length < 4 ? [] : countedKeys(rest.slice(1));
  if (name.endsWith('MPOP') && rest.length < 3) return [];
  if (COUNTED.includes(name)) return countedKeys(rest);
  if (COUNTED_STORES.includes(name)) return [rest[0], ...countedKeys(rest.slice(1))];
  if (name === 'BITOP') return rest.length < 3 ? [] : rest.slice(1);
  if (name === 'ZRANGESTORE') return rest.length >= 4 ? rest.slice(0, 2) : [];
  if (name === 'SORT')
    return rest.filter((_, index) => index === 0 || /^store$/i.test(String(rest[index - 1])));
  if (name === 'COPY' || name === 'LCS') return rest.slice(0, 2);
  return ['OBJECT', 'MEMORY'].includes(name) ? rest.slice(1, 2) : rest.slice(0, 1);
}

function countedKeys([count, ...rest]: Argument[]): Argument[] {
  return /^[1-9]\d*$/.test(String(count)) && Number(count) <= rest.length ? rest.slice(0, Number(count)) : [];
}
