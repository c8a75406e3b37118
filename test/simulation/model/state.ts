/*
 * The model of a server's data. It covers a few dozen keys, each of which has its type as the start of its name.
 * Nothing here is changed in place, so states share the entries that they have in common.
 */
import type { Command } from '../../support/client.js';

/** A `cost` key is a string that may be stored with a `COST`. */
export type Type = 'string' | 'cost' | 'hash' | 'set' | 'zset' | 'list' | 'stream';

export interface Entry {
  /**
   * The content, as pairs: a hash's fields and values, a sorted set's members and scores, or a stream's ids and values.
   * A list has its elements, a set its members, and a string its one value, each with an empty second half.
   */
  readonly items: readonly (readonly [string, string])[];
  readonly expiresAt?: number;
  /** Stored with a `COST`, so any server may drop it at any time. It must still never show an older value. */
  readonly isOptional?: boolean;
}

/** The keys of each database. */
export type Data = readonly ReadonlyMap<string, Entry>[];

export const DATABASES = [0, 1, 2];
export const EMPTY: Data = DATABASES.map(() => new Map());
/** Every transaction and script sets this key of database 0 to a new value, so that reading it tells states apart. */
export const MARKER = 'string:marker';

export const typeOf = (key: string) => key.slice(0, key.indexOf(':')) as Type;

export function withEntry(data: Data, database: number, key: string, entry: Entry | undefined): Data {
  const keys = new Map(data[database]);
  if (entry === undefined || entry.items.length === 0) keys.delete(key);
  else keys.set(key, entry);
  return data.with(database, keys);
}

/** What a read can ask about a key. */
export type Aspect = 'content' | 'size' | 'expiry';

export interface Probe {
  readonly database: number;
  readonly key: string;
  readonly aspect: Aspect;
}

/** The commands for the content and for the size, each without its key. */
const READS: Record<Type, [Command, Command]> = {
  string: [['GET'], ['STRLEN']],
  cost: [['GET'], ['STRLEN']],
  hash: [['HGETALL'], ['HLEN']],
  set: [['SMEMBERS'], ['SCARD']],
  zset: [['ZRANGE', 0, -1, 'WITHSCORES'], ['ZCARD']],
  list: [['LRANGE', 0, -1], ['LLEN']],
  stream: [['XRANGE', '-', '+'], ['XLEN']],
};

export function commandOf({ key, aspect }: Probe): Command {
  const [name, ...rest] =
    aspect === 'expiry' ? ['PEXPIRETIME'] : READS[typeOf(key)][aspect === 'content' ? 0 : 1];
  return [name, key, ...rest];
}

const isString = (type: Type) => type === 'string' || type === 'cost';

function textOf(type: Type, items: Entry['items']) {
  const lines = items.map((item) => item.join('='));
  return (type === 'list' || type === 'stream' ? lines : lines.sort()).join(' ');
}

/** A reply to `commandOf(probe)`, in the form that `expectedOf` gives. */
export function observedOf({ key, aspect }: Probe, reply) {
  if (aspect !== 'content') return String(reply);
  const type = typeOf(key);
  const words = isString(type) ? [reply ?? []].flat() : reply;
  const items =
    type === 'hash' || type === 'zset'
      ? words.flatMap((word, index) => (index % 2 === 0 ? [[word, words[index + 1]]] : []))
      : words.map((word) => (type === 'stream' ? [word[0], word[1][1]] : [word, '']));
  return textOf(type, items);
}

const contents = new WeakMap<Entry['items'], string>();

export function expectedOf({ key, aspect }: Probe, entry: Entry | undefined) {
  if (aspect === 'expiry') return String(entry === undefined ? -2 : (entry.expiresAt ?? -1));
  if (entry === undefined) return aspect === 'size' ? '0' : '';
  const [type, { items }] = [typeOf(key), entry];
  if (aspect === 'size') return String(isString(type) ? items[0][0].length : items.length);
  if (!contents.has(items)) contents.set(items, textOf(type, items));
  return contents.get(items) as string;
}
