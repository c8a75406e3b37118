// Limits that the tests of their own features do not try on both sides.
import { truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { SYSTEM } from '../../src/base/platform/platform.js';
import { loadTablesModule } from '../../src/tables/module/load.js';
import { readTables } from '../../src/tables/module/tables.js';
import { IndexThread } from '../../src/tables/semantic/index-thread.js';
import type { Command } from '../support/client.js';
import { startWarmfront, temporaryFolder } from '../support/servers.js';
import { errorIn, MB, TABLES, times, tryEdge } from './edges.js';

const aclfile = join(temporaryFolder(), 'users.acl');
writeFileSync(aclfile, '');
const server = await startWarmfront({ tables: TABLES, aclfile });
t.teardown(() => server.dispose());
const client = await server.connect();

const text = (bytes: number): string => 'x'.repeat(bytes);
const user = (...rules: string[]): Command => ['ACL', 'SETUSER', 'ada', 'reset', ...rules];
const UNIT = Buffer.from(Float32Array.of(1, 0).buffer);

const EDGES: [what: string, limit: number, commandOf: (size: number) => Command, refusal: RegExp][] = [
  ['a glob', 128 * 1024, (size) => ['KEYS', text(size)], /^ERR pattern/],
  ["a client's name", 1024, (size) => ['CLIENT', 'SETNAME', text(size)], /longer than 1024 bytes/],
  [
    'a BCAST prefix',
    1024,
    (size) => ['CLIENT', 'TRACKING', 'ON', 'BCAST', 'PREFIX', text(size)],
    /1024 bytes/,
  ],
  [
    'maxmemory',
    Math.floor(6.4 * 1024 * MB),
    (size) => ['CONFIG', 'SET', 'maxmemory', size],
    /needs a restart/,
  ],
  ["a user's name", 256, (size) => ['ACL', 'SETUSER', text(size)], /256 bytes/],
  ['passwords', 64, (size) => user(...times(size, (at) => `>${at}`)), /at most 64 passwords/],
  ['selectors', 64, (size) => user(...times(size, (at) => `(~${at})`)), /at most 64 selectors/],
  ['rules', 1024, (size) => user(...times(size, (at) => `+select|${at}`)), /at most 1024/],
  ['key patterns', 1024, (size) => user(...times(size, (at) => `~${at}`)), /at most 1024/],
  ['channel patterns', 1024, (size) => user(...times(size, (at) => `&${at}`)), /at most 1024/],
  ['a pattern', 1024, (size) => user(`&${text(size)}`), /at most 1024 bytes/],
  [
    'hashes of a prefix',
    16_384,
    (size) => ['FEATURE.PREFIXLEN', 'kv', 'HASHES', ...times(size, String)],
    /16384/,
  ],
  ["a prefix's name", 256, (size) => ['FEATURE.PREFIXLEN', text(size), 'HASHES', 1], /256 bytes/],
  ['a text', MB, (size) => ['FEATURE.NEAR', 'answers', 'TEXT', text(size)], /longer than/],
  ['neighbours', 1000, (size) => ['FEATURE.NEAR', 'answers', 'VECTOR', UNIT, 'COUNT', size], /1 to 1000/],
  ['a lease', 3_600_000, (size) => ['FEATURE.GET', `leaf:${size}`, 'LEASE', size], /1 to 3600000/],
  ['fields to save', 512, (size) => ['HSET', `saved:${size}`, ...times(size * 2, String)], /512 fields/],
  ["an event's value", 1024, (size) => ['FEATURE.ADD', 'plane:1', 1, 'y', text(size)], /longer than 1024/],
  ["an event's magnitude", 100, (size) => ['FEATURE.ADD', 'plane:1', 1, 'x', `-1e${size}`], /larger than/],
  [
    "an event's time",
    Date.UTC(10_000, 0) - 1,
    (size) => ['FEATURE.ADD', 'plane:2', size, 'x', 1],
    /year 10000/,
  ],
];

await t.test('of commands', async (t) => {
  for (const [what, limit, commandOf, refusal] of EDGES)
    await tryEdge(t, client, what, limit, (size) => [commandOf(size)], refusal);
});

await t.test('of the aclfile', async (t) => {
  const load = (size): Command[] => {
    writeFileSync(aclfile, 'user default on nopass ~* +@all\n'.padEnd(size, '\n'));
    return [['ACL', 'LOAD']];
  };
  await tryEdge(t, client, 'its bytes', MB, load, /larger than 1mb/);
  const large = user(...times(1024, (at) => `~${at}`.padEnd(1024, 'x')));
  t.match(errorIn(await client.pipeline([large, ['ACL', 'SAVE']])), /1 ?mb/i);
});

await t.test('of a tables module', async (t) => {
  const named = (count, value) => Object.fromEntries(times(count, (at) => [`n${at}`, value]));
  const schedule = (concurrency) => ({ every: '1h', entities: [], concurrency });
  const edges: [number, (size: number) => object, RegExp][] = [
    [256, (size) => named(size, { semantic: { dim: 2 } }), /limit of 256/],
    [65_535, (dim) => ({ a: { semantic: { dim } } }), /1 to 65535/],
    [65_535, (dim) => ({ a: { type: 'vector', dim } }), /1 to 65535/],
    [1024, (size) => ({ a: { tile: 1, windows: named(size, { op: 'count', over: 1 }) } }), /1 to 1024/],
    [
      256,
      (size) => ({ a: { tile: 1, windows: named(1, { op: 'sum', of: text(size), over: 1 }) } }),
      /256 bytes/,
    ],
    [1_000_000, (over) => ({ a: { tile: 1, windows: named(1, { op: 'count', over }) } }), /at most 1000000/],
    [1024, (size) => ({ a: { load: () => null, schedule: schedule(size) } }), /1024/],
  ];
  for (const [limit, tablesOf, refusal] of edges) {
    t.doesNotThrow(() => readTables(tablesOf(limit), SYSTEM));
    t.throws(() => readTables(tablesOf(limit + 1), SYSTEM), refusal);
  }

  const folder = temporaryFolder();
  const [module, matrix] = ['tables.mjs', 'matrix.npy'].map((name) => join(folder, name));
  writeFileSync(module, "export default { a: { type: 'vector', dim: 2, project: './matrix.npy' } };");
  writeFileSync(matrix, '');
  truncateSync(matrix, 64 * MB + 1);
  await t.rejects(loadTablesModule(module, SYSTEM), /past the limit of 64 MB/);
});

await t.test('of the queue to the thread of the indexes', async (t) => {
  const thread = new IndexThread(
    { maxBytes: () => MB, reported() {}, failed: (cause) => t.fail(cause) },
    SYSTEM.clock,
  );
  t.teardown(() => thread.close());
  // An order is charged 256 bytes beside its name.
  const sendKilobyte = () => thread.send({ type: 'remove', table: 'answers', name: text(768) });
  times(4096, sendKilobyte);
  t.equal(thread.backlog, null);
  sendKilobyte();
  t.not(thread.backlog, null);
  await thread.room();
  t.equal(thread.backlog, null);
});
