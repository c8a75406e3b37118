import { isDeepStrictEqual } from 'node:util';
import { RdbInput, Span } from '../../../../src/base/index.js';
import { pairs, type Client, type Command, type Reply } from '../../../support/client.js';
import { EFFECTS, EMPTY, type Value } from './effects.js';
import { applyToStream, readStream } from './streams.js';

const NO_EXPIRY = -1;

interface Entry {
  type: string;
  value: Value;
  expiresAt: number;
  isRecomputable?: boolean;
}

const text = (reply: Reply): string => reply.text('latin1');

/** By type, the command that reads a key whole, and what its reply means. */
const READERS: Record<string, [Command, (reply: Reply) => Value]> = {
  string: [['GET'], text],
  hash: [['HGETALL'], ({ items }) => new Map(pairs(items.map(text)))],
  list: [['LRANGE', 0, -1], ({ items }) => items.map(text)],
  set: [['SMEMBERS'], ({ items }) => new Set(items.map(text))],
  zset: [
    ['ZRANGE', 0, -1, 'WITHSCORES'],
    ({ items }) => new Map(pairs(items.map(text)).map(([name, score]) => [name, Number(score)])),
  ],
  stream: [['XINFO', 'STREAM', 'FULL', 'COUNT', 0], readStream],
};
const COUNTERS = { list: 'LLEN', set: 'SCARD', zset: 'ZCARD', hash: 'HLEN' };

export function sizeOf(value: Value): number {
  return typeof value === 'string' || Array.isArray(value) ? value.length : value.size;
}

/** What some keys hold. It knows only the commands of the workload, in the forms that the workload uses. */
export class Model {
  readonly entries = new Map<string, Entry>();

  static async read(client: Client, pattern: string): Promise<Model> {
    const keys = (await client.call('KEYS', pattern)) as string[];
    const types = (await client.pipeline(keys.map((key) => ['TYPE', key]))) as string[];
    const expiries = await client.pipeline(keys.map((key) => ['PEXPIRETIME', key]));
    const replies = await client.pipelineRaw(
      keys.map((key, at) => READERS[types[at]][0].toSpliced(types[at] === 'stream' ? 2 : 1, 0, key)),
    );
    const model = new Model();
    replies.forEach((reply, at) => {
      const type = types[at];
      model.entries.set(keys[at], { type, value: READERS[type][1](reply), expiresAt: Number(expiries[at]) });
    });
    return model;
  }

  /** The keys whose heads or indexes disagree with the members that were read from them. */
  async inconsistencies(client: Client): Promise<string[]> {
    const checks = [...this.entries].flatMap(([key, { type, value }]): [Command, unknown][] => [
      ...(type in COUNTERS ? [[[COUNTERS[type], key], sizeOf(value)]] : []),
      ...(type === 'zset' ? [[['ZMSCORE', key, ...value.keys()], [...value.values()]]] : []),
    ]);
    const replies = await client.pipeline(checks.map(([command]) => command));
    return checks
      .filter(
        ([, expected], at) =>
          String([replies[at]].flat().map((each) => each && Number(each))) !== String(expected),
      )
      .map(([[, key]]) => String(key));
  }

  /** The keys at which `found` cannot be this state. A recomputable record may be missing. */
  differences(found: Model): string[] {
    return [...new Set([...this.entries.keys(), ...found.entries.keys()])].filter((key) => {
      const [wanted, actual] = [this.entries.get(key), found.entries.get(key)];
      if (actual === undefined) return !wanted?.isRecomputable;
      return wanted?.expiresAt !== actual.expiresAt || !isDeepStrictEqual(wanted.value, actual.value);
    });
  }

  apply(command: Command): void {
    const { entries } = this;
    const [name, key, ...args] = command.map(String);
    const entry = entries.get(key);

    switch (name) {
      case 'SET':
      case 'FEATURE.SET': {
        const expiresAt = args[1] === 'PXAT' ? Number(args[2]) : NO_EXPIRY;
        entries.set(key, { type: 'string', value: args[0], expiresAt, isRecomputable: args[1] === 'COST' });
        break;
      }
      case 'MSETEX':
        for (const pair of pairs(args.slice(0, -2))) this.apply(['SET', ...pair, ...args.slice(-2)]);
        break;
      case 'INCREX':
        this.apply(['INCR', key]);
        this.apply(['PEXPIREAT', key, args[1]]);
        break;
      case 'DEL':
      case 'DELEX':
        entries.delete(key);
        break;
      case 'DELIFEQ':
        if (entry?.value === args[0]) entries.delete(key);
        break;
      case 'RESTORE': {
        const input = new RdbInput(Span.of(command[3] as Buffer).slice(1), Infinity);
        const value = Array.from({ length: input.length() }, () => input.string().latin1());
        entries.set(key, { type: 'list', value, expiresAt: Number(args[0]) });
        break;
      }
      case 'RENAME':
      case 'COPY':
        if (entry !== undefined) entries.set(args[0], structuredClone(entry));
        if (name === 'RENAME') entries.delete(key);
        break;
      case 'PEXPIREAT':
      case 'PERSIST':
        if (entry !== undefined) entry.expiresAt = Number(args[0] ?? NO_EXPIRY);
        break;
      case 'BLPOP':
        this.#edit('LPOP', key, ['1']);
        break;
      case 'BZPOPMIN':
        this.#edit('ZPOPMIN', key, ['1']);
        break;
      case 'BLMOVE':
      case 'LMOVE':
        // RIGHT LEFT. The push comes first, so that a list of one keeps its lifetime as it turns.
        if (entry === undefined) break;
        this.#edit('LPUSH', args[0], (entry.value as string[]).slice(-1));
        this.#edit('RPOP', key, ['1']);
        break;
      case 'SMOVE':
        if (key === args[0] || !(entry?.value as Set<string> | undefined)?.has(args[1])) break;
        this.#edit('SREM', key, [args[1]]);
        this.#edit('SADD', args[0], [args[1]]);
        break;
      case 'SORT':
        this.#edit(name, args[2], [key]);
        break;
      case 'BITOP':
        this.#edit(name, args[0], args.slice(1));
        break;
      case 'FLUSHALL':
        entries.clear();
        break;
      case 'EVAL':
        for (const rest = command.slice(3); rest.length > 0;)
          this.apply(rest.splice(0, Number(rest.shift())));
        break;
      case 'MULTI':
      case 'EXEC':
        break;
      default:
        if (name.startsWith('X')) applyToStream(command.map(String), (key) => this.#stream(key));
        else this.#edit(name, key, args);
    }
  }

  #stream(key: string): Map<string, string> {
    if (!this.entries.has(key))
      this.entries.set(key, { type: 'stream', value: new Map(), expiresAt: NO_EXPIRY });
    return this.entries.get(key)?.value as Map<string, string>;
  }

  #edit(name: string, key: string, args: string[]): void {
    const { entries } = this;
    const type = Object.keys(EFFECTS).find((type) => name in EFFECTS[type]);
    if (type === undefined) throw new Error(`The model does not know ${name}`);
    const peek = (key: string): Value => entries.get(key)?.value ?? EMPTY[type]();
    const value = EFFECTS[type][name](peek(key), args, peek);
    const replaces = /STORE|SORT|BITOP/.test(name);
    const expiresAt = replaces ? NO_EXPIRY : (entries.get(key)?.expiresAt ?? NO_EXPIRY);
    if (sizeOf(value) === 0) entries.delete(key);
    else entries.set(key, { type, value, expiresAt });
  }
}
