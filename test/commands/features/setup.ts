import assert from 'node:assert/strict';
import { pairs, ReplyError, until } from '../../support/client.js';
import { startWarmfront } from '../../support/servers.js';

export const [KB, MB] = [2 ** 10, 2 ** 20];

export const keysOf = (table, count) => Array.from({ length: count }, (_, index) => `${table}:${index}`);

/** A value that no other key has. */
export const valueOf = (key, bytes = 1000) => ''.padEnd(bytes, `${key} `);

/** A map reply of either protocol, as an object. */
export const fieldsOf = (reply) => (Array.isArray(reply) ? Object.fromEntries(pairs(reply)) : reply);

export async function run(client, commands) {
  const replies = await client.pipeline(commands);
  assert.ifError(replies.find((reply) => reply instanceof ReplyError));
  return replies;
}

export function load(client, keys, { bytes = 1000, options = [] } = {}) {
  return run(
    client,
    keys.map((key) => ['FEATURE.SET', key, valueOf(key, bytes), ...options]),
  );
}

/** Reads the keys, each of which must have its own value or none. Returns how many have none. */
export async function countMissing(client, keys, bytes = 1000) {
  const values = await run(
    client,
    keys.map((key) => ['FEATURE.GET', key]),
  );
  values.forEach((value, index) =>
    assert.ok(value === null || value === valueOf(keys[index], bytes), keys[index]),
  );
  return values.filter((value) => value === null).length;
}

/** `INFO`, once nothing is on its way to disk. */
export async function settled(client) {
  let info;
  await until(async () => (info = await client.info()).write_backlog_bytes === 0);
  return info;
}

/** Pushes out of a memory of 1mb whatever was there and has not been read. */
export async function flood(client) {
  await load(client, keysOf('flood', 250), { bytes: 8000 });
  await settled(client);
}

export async function meta(client, key) {
  return fieldsOf(await client.call('FEATURE.META', key));
}

export async function stats(client, table) {
  return fieldsOf(await client.call('FEATURE.STATS', table));
}

const DEFAULTS = {
  maxmemory: '1mb',
  eviction: 's3fifo',
  'table-priority': 'yes',
  'cost-aware': 'yes',
  'disk-cost': 'auto',
};

/** One server for a file's tests. `fresh` gives a client of it with no keys, no counts and these settings. */
export async function sharedServer(t, options = {}) {
  const server = await startWarmfront(DEFAULTS, options);
  t.teardown(() => server.dispose());
  const fresh = async (settings = {}) => {
    const client = await server.connect();
    await run(client, [
      ['FLUSHALL'],
      ['CONFIG', 'SET', ...Object.entries({ ...DEFAULTS, ...settings }).flat()],
    ]);
    await settled(client);
    await client.call('CONFIG', 'RESETSTAT');
    return client;
  };
  return { server, fresh };
}
