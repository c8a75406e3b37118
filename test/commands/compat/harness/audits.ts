// Checks that need more than one reply: what is ordered, picked at random or spread over pages.

import { pairs, type Argument, type Command, type Reply } from '../../../support/client.js';
import { text } from './agree.js';
import { scanAll } from './scan.js';
import { Mismatch, type Twin } from './twin.js';

const KEYS_PER_PIPELINE = 200;

const entries = (items: Reply[]): string[] =>
  pairs(items).map(([field, value]) => field.wire() + value.wire());
export const members = (items: Reply[]): string[] => items.map((item) => item.wire());

/** A score in `ZSCAN` is spelled as Redis happens to store it, so only its value counts. */
export const scored = (items: Reply[]): string[] =>
  pairs(items).map(([member, score]) => `${member.wire()}${Number(score.text().replace('inf', 'Infinity'))}`);

/** By type, the commands that read all of a key, without the key. */
const CONTENT: Record<string, Command[]> = {
  hash: [['HGETALL'], ['HLEN']],
  list: [['LRANGE', 0, -1], ['LLEN']],
  set: [['SMEMBERS'], ['SCARD']],
  zset: [['ZRANGE', 0, -1, 'WITHSCORES'], ['ZCARD']],
};
const ORDERED_CONTENT: Command[] = [['HGETALL'], ['HKEYS'], ['HVALS']];

/** Compares type, expiry and content, and the order of each hash that Redis keeps in insertion order. */
export async function auditKeys(twin: Twin, keys: readonly Argument[]): Promise<void> {
  const forms = pairs(
    await twin.reference.pipeline(
      keys.flatMap((key) => [
        ['TYPE', key],
        ['OBJECT', 'ENCODING', key],
      ]),
    ),
  );
  const reads = keys.flatMap((key, index) => {
    const [type, encoding] = forms[index];
    const ordered = type === 'hash' && encoding === 'listpack';
    const content = ordered ? ORDERED_CONTENT : (CONTENT[String(type)] ?? [['GET']]);
    return [...content, ['TYPE'], ['PEXPIRETIME']].map(([name, ...rest]) => ({
      command: [name, key, ...rest],
      exact: ordered && String(name).startsWith('H'),
    }));
  });
  const { actual, expected } = await twin.send(reads.map(({ command }) => command));
  reads.forEach(({ command, exact }, index) => {
    if (exact && !actual[index].equals(expected[index])) {
      throw new Mismatch(command, text(actual[index].bytes), text(expected[index].bytes));
    }
  });
}

export async function auditKeyspace(twin: Twin): Promise<void> {
  await auditScan(twin, ['SCAN'], ['COUNT', 500]);
  const { expected } = await twin.send([['KEYS', '*'], ['DBSIZE']]);
  // Redis's order differs from run to run, and a seed must send the same commands every time.
  const keys = expected[0].items.map((key) => key.data).sort(Buffer.compare);
  for (let start = 0; start < keys.length; start += KEYS_PER_PIPELINE) {
    await auditKeys(twin, keys.slice(start, start + KEYS_PER_PIPELINE));
  }
}

/** A whole scan must find the same set on both servers. */
export async function auditScan(twin: Twin, prefix: Command, options: readonly Argument[]): Promise<void> {
  const read = { HSCAN: entries, ZSCAN: scored }[String(prefix[0])] ?? members;
  const [actual, expected] = await Promise.all(
    [twin.subject, twin.reference].map(
      async (client) => new Set(read(await scanAll(client, prefix, options))),
    ),
  );
  const extra = [...actual].filter((item) => !expected.has(item));
  const missing = [...expected].filter((item) => !actual.has(item));
  if (extra.length + missing.length > 0) {
    throw new Mismatch(
      [...prefix, 0, ...options],
      `alone found: ${extra.join('')}`,
      `alone found: ${missing.join('')}`,
    );
  }
}

export async function auditRandomKey(twin: Twin): Promise<void> {
  const [picked] = (await twin.send([['RANDOMKEY']])).actual;
  if (picked.type === 'bulk' && (await twin.reference.call('EXISTS', picked.data)) === 0) {
    throw new Mismatch(['RANDOMKEY'], text(picked.data), 'a key that exists');
  }
}

export async function auditRandomFields(twin: Twin, key: Argument, count: number): Promise<void> {
  const command = ['HRANDFIELD', key, count, 'WITHVALUES'];
  const { actual, expected } = await twin.send([command, ['HGETALL', key]]);
  const picks = entries(actual[0].items.flatMap((item) => (item.type === 'array' ? item.items : [item])));
  const stored = new Set(entries(expected[1].items));
  if (!picks.every((pick) => stored.has(pick)) || (count > 0 && new Set(picks).size < picks.length)) {
    throw new Mismatch(
      command,
      text(actual[0].bytes),
      'fields of the hash, distinct if the count is positive',
    );
  }
}
