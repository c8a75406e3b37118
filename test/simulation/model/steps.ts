// The writes that the model follows. Each is a command, with what that command does to the model.
import type { Command } from '../../support/client.js';
import type { Random } from '../../support/random.js';
import { type Data, DATABASES, EMPTY, type Entry, MARKER, type Type, withEntry } from './state.js';

export interface Step {
  readonly database: number;
  readonly command: Command;
  /** The keys whose old state the result depends on. */
  readonly reads: readonly string[];
  apply(data: Data): Data;
}

type Items = Entry['items'];
/** A command without its key, and what it does to the key's items. */
type Edit = [command: Command, change: (items: Items) => Items];

const TYPES: Type[] = ['string', 'string', 'cost', 'hash', 'set', 'zset', 'list', 'stream'];
const KEYS_PER_TYPE = 3;
/** A lifetime that no run outlasts. */
const LONG_MS = 3_600_000;
/** With this many members, a collection is split into parts. */
const MANY_MEMBERS = 600;

const alone = (word: string) => [word, ''] as const;
const without = (items: Items, removed: Items) => {
  const names = new Set(removed.map(([name]) => name));
  return items.filter(([name]) => !names.has(name));
};
const merged = (added: Items) => (items: Items) => [...without(items, added), ...added];

function keyStep(database: number, command: Command, change: (entry?: Entry) => Entry | undefined): Step {
  const key = String(command[1]);
  const apply = (data: Data) => withEntry(data, database, key, change(data[database].get(key)));
  return { database, command, reads: [key], apply };
}

export const deletion = (database: number, key: string): Step => ({
  ...keyStep(database, ['DEL', key], () => undefined),
  reads: [],
});

export class Steps {
  #serial = 0;

  constructor(
    private readonly random: Random,
    private readonly flushChance: number,
  ) {}

  key(type = this.random.pick(TYPES)) {
    return `${type}:${this.random.integer(1, KEYS_PER_TYPE)}`;
  }

  allKeys() {
    const keys = [...new Set(TYPES)].flatMap((type) =>
      Array.from({ length: KEYS_PER_TYPE }, (_, index) => `${type}:${index + 1}`),
    );
    return DATABASES.flatMap((database) => keys.map((key) => ({ database, key })));
  }

  /** Most keys are in database 0, so that writes meet. */
  database() {
    return this.random.chance(0.6) ? 0 : this.random.pick(DATABASES);
  }

  marker(): Step {
    const value = this.#word();
    return { ...keyStep(0, ['SET', MARKER, value], () => ({ items: [alone(value)] })), reads: [] };
  }

  next(nowMs: number): Step {
    const { random } = this;
    const [database, type] = [this.database(), random.pick(TYPES)];
    const key = this.key(type);
    if (random.chance(this.flushChance)) return this.#flush(database);
    if (random.chance(0.02)) return this.#swap(database);
    if (random.chance(0.06)) return deletion(database, key);
    if (type === 'cost') return this.#costly(database, key);
    if (random.chance(0.06)) return this.#transfer(database, key, this.key(type));
    if (random.chance(0.15)) return this.#lifetime(database, key, nowMs);
    if (type === 'string' && random.chance(0.6)) {
      const value = this.#text();
      return { ...keyStep(database, ['SET', key, value], () => ({ items: [alone(value)] })), reads: [] };
    }
    const [[name, ...rest], change] = this.#edit(type);
    return keyStep(database, [name, key, ...rest], (entry) => ({
      ...entry,
      items: change(entry?.items ?? []),
    }));
  }

  #edit(type: Exclude<Type, 'cost'>): Edit {
    const { random } = this;
    const isAdding = random.chance(0.7);
    const count = random.chance(0.04) ? MANY_MEMBERS : random.integer(1, 4);
    const first = random.chance(0.5) ? 0 : random.integer(0, MANY_MEMBERS);
    const names = Array.from({ length: count }, (_, index) => `member-${first + index}`);
    const members = names.map(alone);
    switch (type) {
      case 'string': {
        const end = this.#word();
        return [['APPEND', end], (items) => [alone((items[0]?.[0] ?? '') + end)]];
      }
      case 'hash': {
        const fields = names.map((name) => [name, count > 4 ? this.#word() : this.#text()] as const);
        return isAdding
          ? [['HSET', ...fields.flat()], merged(fields)]
          : [['HDEL', ...names], (items) => without(items, members)];
      }
      case 'set':
        return isAdding
          ? [['SADD', ...names], merged(members)]
          : [['SREM', ...names], (items) => without(items, members)];
      case 'zset': {
        const scored = names.map((name) => [name, String(random.integer(0, 999))] as const);
        const max = random.integer(0, 500);
        return isAdding
          ? [['ZADD', ...scored.flatMap(([name, score]) => [score, name])], merged(scored)]
          : [['ZREMRANGEBYSCORE', 0, max], (items) => items.filter(([, score]) => Number(score) > max)];
      }
      case 'list': {
        const elements = names.map(() => (count > 4 ? this.#word().padEnd(40, '.') : this.#text()));
        return isAdding
          ? [['RPUSH', ...elements], (items) => [...items, ...elements.map(alone)]]
          : [['LTRIM', count, -1], (items) => items.slice(count)];
      }
      case 'stream': {
        const [id, value, length] = [`${++this.#serial}-0`, this.#text(), random.pick([3, 100, 100])];
        return [
          ['XADD', 'MAXLEN', length, id, 'field', value],
          (items) => [...items, [id, value] as const].slice(-length),
        ];
      }
    }
  }

  #costly(database: number, key: string): Step {
    const [value, isOptional] = [this.#text(), this.random.chance(0.7)];
    const command = [
      'FEATURE.SET',
      key,
      value,
      ...(isOptional ? ['COST', this.random.pick([0.001, 50])] : []),
    ];
    return { ...keyStep(database, command, () => ({ items: [alone(value)], isOptional })), reads: [] };
  }

  #lifetime(database: number, key: string, nowMs: number) {
    const { random } = this;
    const expiresAt = random.chance(0.3) ? undefined : nowMs + random.pick([3, 30, 300, 1500, LONG_MS]);
    const command = expiresAt === undefined ? ['PERSIST', key] : ['PEXPIREAT', key, expiresAt];
    return keyStep(database, command, (entry) => entry && { ...entry, expiresAt });
  }

  #transfer(from: number, key: string, target: string): Step {
    const to = this.#otherThan(from);
    const isMove = this.random.chance(0.5);
    return {
      database: from,
      command: isMove ? ['MOVE', key, to] : ['COPY', key, target, 'DB', to, 'REPLACE'],
      reads: [key],
      apply(data) {
        const entry = data[from].get(key);
        if (entry === undefined || (isMove && data[to].has(key))) return data;
        return isMove
          ? withEntry(withEntry(data, from, key, undefined), to, key, entry)
          : withEntry(data, to, target, entry);
      },
    };
  }

  #swap(database: number): Step {
    const other = this.#otherThan(database);
    const apply = (data: Data) => data.with(database, data[other]).with(other, data[database]);
    return { database, command: ['SWAPDB', database, other], reads: [], apply };
  }

  #flush(database: number): Step {
    return this.random.chance(0.3)
      ? { database, command: ['FLUSHALL'], reads: [], apply: () => EMPTY }
      : { database, command: ['FLUSHDB'], reads: [], apply: (data) => data.with(database, new Map()) };
  }

  #otherThan(database: number) {
    return this.random.pick(DATABASES.filter((other) => other !== database));
  }

  /** No two are the same. */
  #word() {
    return `v${++this.#serial}`;
  }

  /** Some are long enough to be stored apart from their keys on disk. */
  #text() {
    return this.#word().padEnd(this.random.pick([0, 0, 0, 100, 3000]), '.');
  }
}
