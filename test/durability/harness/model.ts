import { isDeepStrictEqual } from 'node:util';
import { pairs, type Client, type Command } from '../../support/client.js';

const NO_EXPIRY = -1;

interface Entry {
  value: string | Map<string, string>;
  expiresAt: number;
  isRecomputable?: boolean;
}

/** What some keys hold. It knows only the commands of the workload, in the forms that the workload uses. */
export class Model {
  readonly entries = new Map<string, Entry>();

  static async read(client: Client, pattern: string): Promise<Model> {
    const keys = (await client.call('KEYS', pattern)) as string[];
    const types = await client.pipeline(keys.map((key) => ['TYPE', key]));
    const expiries = await client.pipeline(keys.map((key) => ['PEXPIRETIME', key]));
    const values = await client.pipeline(
      keys.map((key, at) => [types[at] === 'hash' ? 'HGETALL' : 'GET', key]),
    );
    const model = new Model();
    values.forEach((reply, at) => {
      const value = Array.isArray(reply) ? new Map(pairs(reply as string[])) : String(reply);
      model.entries.set(keys[at], { value, expiresAt: Number(expiries[at]) });
    });
    return model;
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
    const text = typeof entry?.value === 'string' ? entry.value : '';
    const fields = entry?.value instanceof Map ? entry.value : new Map<string, string>();
    const edit = (value: Entry['value']) =>
      entries.set(key, { value, expiresAt: entry?.expiresAt ?? NO_EXPIRY });

    switch (name) {
      case 'SET':
      case 'FEATURE.SET': {
        const expiresAt = args[1] === 'PXAT' ? Number(args[2]) : NO_EXPIRY;
        entries.set(key, { value: args[0], expiresAt, isRecomputable: args[1] === 'COST' });
        break;
      }
      case 'INCR':
        edit(String(Number(text) + 1));
        break;
      case 'APPEND':
        edit(text + args[0]);
        break;
      case 'SETRANGE': {
        const at = Number(args[0]);
        edit(text.slice(0, at).padEnd(at, '\0') + args[1] + text.slice(at + args[1].length));
        break;
      }
      case 'HSET':
        for (const [field, value] of pairs(args)) fields.set(field, value);
        edit(fields);
        break;
      case 'HINCRBY':
        edit(fields.set(args[0], String(Number(fields.get(args[0]) ?? 0) + Number(args[1]))));
        break;
      case 'HDEL':
        for (const field of args) fields.delete(field);
        if (fields.size === 0) entries.delete(key);
        break;
      case 'DEL':
        entries.delete(key);
        break;
      case 'RENAME':
      case 'COPY':
        if (entry !== undefined) entries.set(args[0], structuredClone(entry));
        if (name === 'RENAME') entries.delete(key);
        break;
      case 'PEXPIREAT':
      case 'PERSIST':
        if (entry !== undefined) entry.expiresAt = Number(args[0] ?? NO_EXPIRY);
        break;
      case 'FLUSHALL':
        entries.clear();
        break;
      case 'MULTI':
      case 'EXEC':
        break;
      default:
        throw new Error(`The model does not know ${name}`);
    }
  }
}
