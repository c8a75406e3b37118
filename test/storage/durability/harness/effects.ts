// What the workload's commands do to one key, in the forms that the workload uses.

import { Span } from '../../../../src/base/index.js';
import { scoreAt } from '../../../../src/commands/geo/geohash.js';
import { HyperLogLog } from '../../../../src/commands/hyperloglog/hyperloglog.js';
import { isDense, STALE_AT, STALE_BIT } from '../../../../src/commands/hyperloglog/layout.js';
import { Registers } from '../../../../src/commands/hyperloglog/registers.js';
import { pairs } from '../../../support/client.js';

/** Bytes as Latin-1 text, a hash, a list, a set, or a sorted set's scores. */
export type Value = string | Map<string, string> | string[] | Set<string> | Map<string, number>;

export const EMPTY: Record<string, () => Value> = {
  string: () => '',
  hash: () => new Map(),
  list: () => [],
  set: () => new Set(),
  zset: () => new Map(),
};

/** Gives the key's new value, and may reuse the old one. `peek` gives another key's, of the same type. */
type Effect = (value, args: string[], peek: (key: string) => Value) => Value;

function overwrite(text: string, at: number, piece: string): string {
  return text.slice(0, at).padEnd(at, '\0') + piece + text.slice(at + piece.length);
}

function without(collection, names: string[]): Value {
  for (const name of names) collection.delete(name);
  return collection;
}

function assign(map, entries): Value {
  for (const [name, value] of entries) map.set(name, value);
  return map;
}

function ranked(scores): [string, number][] {
  return [...scores].sort(([one, low], [other, high]) => low - high || (one < other ? -1 : 1));
}

/** Of two sources: the members that `keeps` accepts, with the sum of their scores. */
function combined(keeps: (isInFirst: boolean, isInSecond: boolean) => boolean): Effect {
  return (_, args, peek) => {
    const [first, second] = args.slice(-2).map(peek) as (Set<string> | Map<string, number>)[];
    const names = [...first.keys(), ...second.keys()].filter((name) =>
      keeps(first.has(name), second.has(name)),
    );
    if (first instanceof Set || second instanceof Set) return new Set(names);
    return new Map(names.map((name) => [name, (first.get(name) ?? 0) + (second.get(name) ?? 0)]));
  };
}

const spanOf = (text: string): Span => Span.of(Buffer.from(text, 'latin1'));
const workingCopy = new HyperLogLog();

/** The server's own code gives the bytes. Other tests compare those with Redis's; here they only have to survive. */
function changeHyperLogLog(text: string, change: (counter: HyperLogLog) => void): string {
  change(workingCopy.open(text === '' ? null : spanOf(text), 3000));
  return overwrite(workingCopy.value.latin1(), STALE_AT, String.fromCharCode(STALE_BIT));
}

const union = combined(() => true);
const intersection = combined((isInFirst, isInSecond) => isInFirst && isInSecond);
const difference = combined((_, isInSecond) => !isInSecond);

/** By the type that they work on. */
export const EFFECTS: Record<string, Record<string, Effect>> = {
  string: {
    INCR: (text) => String(Number(text) + 1),
    APPEND: (text, [tail]) => text + tail,
    SETRANGE: (text, [at, piece]) => overwrite(text, Number(at), piece),
    SETBIT(text, [offset, bit]) {
      const [at, mask] = [Number(offset) >> 3, 0x80 >> (Number(offset) & 7)];
      return overwrite(text, at, String.fromCharCode((text.charCodeAt(at) & ~mask) | (mask * Number(bit))));
    },
    // SET u8 #index byte
    BITFIELD: (text, [, , index, byte]) =>
      overwrite(text, Number(index.slice(1)), String.fromCharCode(Number(byte))),
    PFADD: (text, elements) =>
      changeHyperLogLog(text, (counter) => elements.forEach((element) => counter.add(spanOf(element)))),
    PFMERGE: (text, [key], peek) =>
      changeHyperLogLog(text, (counter) => {
        const source = spanOf(peek(key) as string);
        if (source.length === 0) return;
        if (isDense(source)) counter.makeDense();
        counter.merge(new Registers().merge(source));
      }),
    // XOR
    BITOP(_, sources, peek) {
      const [longer, shorter] = sources
        .map((key) => Buffer.from(peek(key) as string, 'latin1'))
        .sort((a, b) => b.length - a.length);
      shorter.forEach((byte, at) => (longer[at] ^= byte));
      return longer.toString('latin1');
    },
  },
  hash: {
    HSET: (fields, args) => assign(fields, pairs(args)),
    HINCRBY: (fields, [name, step]) => fields.set(name, String(Number(fields.get(name) ?? 0) + Number(step))),
    HDEL: without,
    // PXAT time FIELDS count ...
    HSETEX: (fields, args) => assign(fields, pairs(args.slice(4))),
    HGETEX: (fields) => fields,
    HGETDEL: (fields, args) => without(fields, args.slice(2)),
  },
  list: {
    LPUSH: (list, args) => [...args.toReversed(), ...list],
    RPUSH: (list, args) => [...list, ...args],
    LPOP: (list, [count]) => list.slice(Number(count)),
    RPOP: (list, [count]) => list.slice(0, -Number(count)),
    // The stop is below -1.
    LTRIM: (list, [start, stop]) => list.slice(Number(start), Number(stop) + 1),
    LREM: (list, [, element]) => list.filter((each) => each !== element),
    LINSERT: (list, [, pivot, element]) =>
      list.includes(pivot) ? list.toSpliced(list.indexOf(pivot), 0, element) : list,
    SORT: (_, [source], peek) => (peek(source) as string[]).toSorted(),
  },
  set: {
    SADD: (set, args) => args.reduce((all, name) => all.add(name), set),
    SREM: without,
    SUNIONSTORE: union,
    SINTERSTORE: intersection,
    SDIFFSTORE: difference,
  },
  zset: {
    ZADD: (scores, args) =>
      assign(
        scores,
        pairs(args).map(([score, name]) => [name, Number(score)]),
      ),
    GEOADD(scores, args) {
      for (let at = 0; at < args.length; at += 3)
        scores.set(args[at + 2], scoreAt({ longitude: Number(args[at]), latitude: Number(args[at + 1]) }));
      return scores;
    },
    ZINCRBY: (scores, [step, name]) => scores.set(name, (scores.get(name) ?? 0) + Number(step)),
    ZREM: without,
    ZPOPMIN: (scores, [count]) => new Map(ranked(scores).slice(Number(count))),
    ZREMRANGEBYSCORE: (scores, [min, max]) =>
      new Map([...scores].filter(([, score]) => score < Number(min) || score > Number(max))),
    ZRANGESTORE: (_, [source, start], peek) => new Map(ranked(peek(source)).slice(Number(start))),
    ZUNIONSTORE: union,
    ZINTERSTORE: intersection,
    ZDIFFSTORE: difference,
  },
};
