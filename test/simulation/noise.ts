/*
 * Writes that the model does not follow. They bring the data to many times memory, and cover commands whose results
 * depend on chance or on the time. They are checked only at the end, when every server must hold the same data.
 */
import type { Command } from '../support/client.js';
import type { Random } from '../support/random.js';
import { DATABASES } from './model/state.js';

/** Most of the data is in this database, which only `FLUSHALL` empties. */
export const BALLAST_DATABASE = DATABASES.length;
const MEAN_BALLAST_BYTES = 32 * 1024;
/** Every lifetime that the noise gives is either below this, or outlasts the run. */
export const SHORT_LIFETIME_MS = 2000;

export class Noise {
  readonly #bytes: Buffer;
  readonly #ballastKeys: number;

  constructor(
    private readonly random: Random,
    ballastBytes: number,
    private readonly hasScripts: boolean,
  ) {
    this.#bytes = random.bytes(4 * MEAN_BALLAST_BYTES);
    this.#ballastKeys = Math.ceil(ballastBytes / MEAN_BALLAST_BYTES);
  }

  /** Writes all the ballast. */
  fill(): Command[] {
    return [
      ['SELECT', BALLAST_DATABASE],
      ...Array.from({ length: this.#ballastKeys }, (_, index) => this.#ballast(index)),
    ];
  }

  /** A pipeline. */
  next(): Command[] {
    const { random } = this;
    const some = (make: () => Command) => Array.from({ length: random.integer(1, 6) }, make);
    if (random.chance(0.2)) return [['SELECT', BALLAST_DATABASE], ...some(() => this.#onBallast())];
    const commands = some(() => this.#command());
    const select = ['SELECT', random.pick([0, 1, BALLAST_DATABASE])];
    return random.chance(0.3) ? [select, ['MULTI'], ...commands, ['EXEC']] : [select, ...commands];
  }

  /** Reads that change which records are in memory. */
  reads(): Command[] {
    const read = () => ['GETRANGE', `ballast:${this.random.integer(0, this.#ballastKeys - 1)}`, 0, 9];
    return [['SELECT', BALLAST_DATABASE], ...Array.from({ length: 8 }, read)];
  }

  #ballast(index: number): Command {
    return ['SET', `ballast:${index}`, this.#value(2 * MEAN_BALLAST_BYTES)];
  }

  #onBallast(): Command {
    const index = this.random.integer(0, this.#ballastKeys - 1);
    return this.random.chance(0.4)
      ? this.#ballast(index)
      : ['SETRANGE', `ballast:${index}`, this.random.integer(0, MEAN_BALLAST_BYTES), this.#value(50)];
  }

  #value(maxBytes: number) {
    const start = this.random.integer(0, this.#bytes.length - maxBytes);
    return this.#bytes.subarray(start, start + this.random.integer(1, maxBytes));
  }

  #command(): Command {
    const { random } = this;
    const number = (max = 999) => random.integer(0, max);
    const key = (type: string) => `noise:${type}:${number(2)}`;
    const member = () => `member-${number(random.pick([9, 999]))}`;
    const many = (make: () => Command) => Array.from({ length: random.chance(0.1) ? 600 : 3 }, make).flat();
    const lifetimeMs = () => random.pick([5, 200, SHORT_LIFETIME_MS - 1, 3_600_000]);
    const type = random.pick(['string', 'hash', 'set', 'zset', 'list', 'stream']);
    const library = () => `#!lua name=lib\nredis.register_function('f', function() return ${number()} end)`;
    return random.pick<() => Command>([
      () => ['SET', key('string'), this.#value(4000), 'PX', lifetimeMs()],
      () => ['MSET', key('string'), number(), key('string'), number()],
      () => ['SETBIT', key('string'), number(99_999), number(1)],
      () => ['GETEX', key('string'), 'PX', lifetimeMs()],
      () => ['INCRBYFLOAT', key('counter'), random.float()],
      () => ['PFADD', key('hll'), ...many(() => [member()])],
      () => ['PFCOUNT', key('hll')],
      () => ['HSET', key('hash'), ...many(() => [member(), this.#value(100)])],
      () => ['HINCRBY', key('hash'), 'count', number()],
      () => ['HPEXPIRE', key('hash'), lifetimeMs(), 'FIELDS', 2, member(), member()],
      () => ['HPERSIST', key('hash'), 'FIELDS', 1, member()],
      () => ['HDEL', key('hash'), member()],
      () => ['SADD', key('set'), ...many(() => [member()])],
      () => ['SPOP', key('set'), number(50)],
      () => ['SUNIONSTORE', key('set'), key('set'), key('set')],
      () => ['ZADD', key('zset'), ...many(() => [number(), member()])],
      () => ['ZINCRBY', key('zset'), number(), member()],
      () => ['ZPOPMIN', key('zset'), number(50)],
      () => ['GEOADD', key('geo'), number(90), number(80), member()],
      () => ['LPUSH', key('list'), ...many(() => [this.#value(100)])],
      () => ['LMOVE', key('list'), key('list'), 'RIGHT', 'LEFT'],
      () => ['BRPOP', key('list'), 0.005],
      () => ['XADD', key('stream'), '*', 'field', this.#value(3000)],
      () => ['XADD', key('stream'), 'MAXLEN', '~', 5, '*', 'field', this.#value(3000)],
      () => ['XGROUP', 'CREATE', key('stream'), 'group', 0, 'MKSTREAM'],
      () => ['XREADGROUP', 'GROUP', 'group', member(), 'COUNT', 2, 'STREAMS', key('stream'), '>'],
      () => ['XAUTOCLAIM', key('stream'), 'group', member(), 10, 0],
      () => ['PEXPIRE', key(type), lifetimeMs()],
      () => ['PERSIST', key(type)],
      () => ['RENAME', key(type), key(type)],
      () => ['UNLINK', key(type)],
      () => (this.hasScripts ? ['FUNCTION', 'LOAD', 'REPLACE', library()] : ['PING']),
    ])();
  }
}
