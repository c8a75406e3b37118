// What Redis 8 and Valkey 9 added, and how it meets declared tables and a proxy. test/peers/additions.test.ts compares
// the replies with those of the real servers.
import t from 'tap';
import { nameOn, placementOf, plain, ringOf, serve, startProxy } from '../proxy/serving/setup.js';
import { until } from '../support/client.js';
import { startWarmfront } from '../support/servers.js';
import { moduleOf } from '../tables/windows/setup.js';
import { words } from './compat/harness/scripts.js';

const FAR = 4_000_000_000_000;
const { path: tables } = moduleOf(`
  saved: { load: () => 'origin', save: (id, value) => { if (value === 'bad') throw new Error('refused'); } },
  stored: { load: (id) => globalThis[id] ?? '5', save: (id, value) => { globalThis[id] = value; } },
  row: { type: 'hash', load: () => null, save: () => undefined },
  base: {},
  twice: { from: ['base'], compute: ([text]) => text + text },
  item: { type: 'vector', dim: 1 },
  brief: { ttl: '100s' },
`);
const [server, other] = await Promise.all([serve(t, startWarmfront({ tables })), serve(t, startWarmfront())]);
const ring = ringOf([server, other]);
const proxy = await startProxy(t, { backends: ring, 'max-staleness': 60_000 });

const run = async ({ client }, script) => (await client.pipeline(script.split(';').map(words))).map(plain);

/** Each script starts without the key `k`. The reads between the writes leave a proxy with near copies. */
const EXAMPLES = [
  [
    'SET k abc; GET k; SET k x IFEQ no; SET k x IFDEQ 78af5f94892f3950; GET k',
    ['OK', 'abc', null, 'OK', 'x'],
  ],
  [
    'SET k abc IFNE x; DIGEST k; DELEX k IFEQ x; GET k; DELEX k IFNE x; GET k',
    ['OK', '78af5f94892f3950', 0, 'abc', 1, null],
  ],
  ['SET k a; GET k; DELIFEQ k a; GET k; RPUSH k a; DELEX k', ['OK', 'a', 1, null, 1, 1]],
  [
    `MSETEX 2 k 1 {k}2 2 PXAT ${FAR}; GET k; MSETEX 1 k 3 NX; MSETEX 1 k 4 XX KEEPTTL; GET k; PEXPIRETIME k`,
    [1, '1', 0, 1, '4', FAR],
  ],
  [
    'INCREX k BYINT 2 UBOUND 3; GET k; INCREX k BYINT 2 UBOUND 3; INCREX k BYINT 2 UBOUND 3 SATURATE; GET k',
    [[2, 2], '2', [2, 0], [3, 1], '3'],
  ],
  [
    `HSETEX k PXAT ${FAR} FIELDS 2 a 1 b 2; HGET k a; HSETEX k FNX FIELDS 1 a 3; HGETEX k PERSIST FIELDS 1 b;
     HPEXPIRETIME k FIELDS 2 a b; HGETDEL k FIELDS 2 a a; HGET k a`.replace('\n', ''),
    [1, '1', 0, ['2'], [FAR, -1], ['1', null], null],
  ],
  ['SET k c; SET {k}2 a; BITOP DIFF k k {k}2; GET k', ['OK', 'OK', 1, '\x02']],
  ['ZADD k 5 a; ZSCAN k 0 NOSCORES; ZUNION 2 k k AGGREGATE COUNT WITHSCORES', [1, ['0', ['a']], ['a', '2']]],
];

for (const [name, target] of Object.entries({ 'a server': server, 'a proxy': proxy })) {
  await t.test(`the commands work on ${name}`, async (t) => {
    for (const [script, replies] of EXAMPLES) {
      t.strictSame((await run(target, `DEL k; ${script}`)).slice(1), replies, script);
      t.strictSame(
        (await run(target, `DEL k; MULTI; ${script}; EXEC`)).at(-1),
        replies,
        'and in a transaction',
      );
    }
  });
}

await t.test('a proxy refuses an MSETEX whose keys are on several backends', async (t) => {
  const [a, b] = [0, 1].map((place) => nameOn(place, placementOf(ring), (serial) => `apart${serial}`));
  t.match(await run(proxy, `MSETEX 2 ${a} 1 ${b} 2 NX; MSETEX 3 ${a} 1; EXISTS ${a} ${b}`), [
    /^CROSSSLOT/,
    /key-value pairs/,
    0,
  ]);
});

await t.test('declared tables', async (t) => {
  t.match(
    await run(
      server,
      'SET saved:1 new IFEQ x; SET saved:1 bad IFEQ origin; SET saved:1 new IFEQ origin; GET saved:1',
    ),
    [null, /refused/, 'OK', 'new'],
    'a comparison sees the loaded value, and the write is saved first',
  );
  t.match(await run(server, 'MSETEX 1 saved:2 a NX; MSETEX 1 saved:2 bad EX 9'), [0, /refused/]);
  t.match(
    await run(
      server,
      'MSETEX 1 base:1 a; GET twice:1; SET base:1 b IFEQ a; GET twice:1; DELIFEQ twice:1 bb; INCREX twice:1',
    ),
    [1, 'aa', 'OK', 'bb', /derived key/, /derived key/],
  );
  t.match(
    await run(
      server,
      'MSETEX 2 item:1 abcd item:2 short; EXISTS item:1; MSETEX 1 item:1 abcd; INCREX item:1; DELIFEQ item:1 abcd',
    ),
    [/item:2/, 0, 1, /is written whole/, 1],
  );
  t.strictSame(await run(server, 'MSETEX 1 brief:1 a; TTL brief:1'), [1, 100]);
});

await t.test('a write whose time has passed is saved, and leaves no key', async (t) => {
  const replies = await run(server, 'FLUSHALL; INCREX stored:a PXAT 1; SET stored:b 9 PXAT 1; DBSIZE');
  t.strictSame(replies, ['OK', [6, 1], 'OK', 0]);
  t.strictSame(await run(server, 'MGET stored:a stored:b'), [['6', '9']]);
});

await t.test('INCREX changes a lifetime as EXPIRE and PERSIST do', async (t) => {
  t.strictSame(await run(server, 'INCREX brief:n PERSIST; TTL brief:n'), [[1, 1], -1]);
  const [, , , stored] = await run(
    server,
    'FEATURE.SET timed 1 TS 5; INCREX timed EX 100; FEATURE.SET timed 0 TS 4; GET timed',
  );
  t.equal(stored, '2', 'the record keeps the time of its event');
});

await t.test('a hash keeps insertion order within the settings that Redis has for that', async (t) => {
  const isOrdered = async (count, valueBytes) => {
    const names = Array.from({ length: count }, (_, rank) => String(rank).padEnd(64, '.'));
    const pairs = names.flatMap((name) => [name, 'v'.repeat(valueBytes)]);
    await other.client.pipeline([
      ['DEL', 'h', 'copy'],
      ['HSET', 'h', ...pairs],
    ]);
    const { data: payload } = await other.client.callRaw('DUMP', 'h');
    t.equal(await other.client.call('RESTORE', 'copy', 0, payload), 'OK');
    const listed = await run(other, 'HKEYS h; HKEYS copy');
    return listed.map((fields) => fields.join() === names.join());
  };
  const [ORDERED, SPLIT] = [
    [true, true],
    [false, false],
  ];
  t.strictSame(
    [await isOrdered(512, 64), await isOrdered(512, 65), await isOrdered(513, 1)],
    [ORDERED, SPLIT, SPLIT],
  );
  await run(other, 'CONFIG SET hash-max-ziplist-entries 600 hash-max-listpack-value 1gb');
  t.strictSame([await isOrdered(600, 200), await isOrdered(601, 1)], [ORDERED, SPLIT]);
  t.strictSame(await isOrdered(70, 60_000), SPLIT, 'but not beyond 4 MB');
  await run(other, 'CONFIG SET hash-max-listpack-entries 0 hash-max-listpack-value 0');
  t.strictSame(await isOrdered(512, 64), ORDERED, 'lower settings change nothing');
});

await t.test('those settings do not raise the limit of a table with save', async (t) => {
  await run(server, 'CONFIG SET hash-max-listpack-entries 600');
  const pairs = Array.from({ length: 513 }, (_, rank) => `f${rank} v`).join(' ');
  t.match(await run(server, `HSET row:1 ${pairs}`), [/takes no hash of more than 512 fields/]);
});

await t.test('a user needs rights to every key of an MSETEX, and to none of its values', async (t) => {
  const replies = await run(
    server,
    'ACL SETUSER u on +@string ~mine*; ACL DRYRUN u MSETEX 2 mine1 a mine2 b EX 9; ACL DRYRUN u MSETEX 2 mine1 a theirs b',
  );
  t.match(replies, ['OK', 'OK', /'theirs' key/]);
});

await t.test('a shadow is sent the writes', async (t) => {
  await run(server, `CONFIG SET shadow ${other.address} shadow-writes yes shadow-share 1`);
  await until(async () => (await server.client.info()).shadow_status === 'up');
  await run(server, 'MSETEX 3 m1 a m2 b m3 c EX 100; DELEX m1; SET m2 d IFEQ b');
  await until(async () => (await other.client.call('GET', 'm2')) === 'd');
  t.strictSame(await run(other, 'MGET m1 m2 m3'), [[null, 'd', 'c']]);
});

await t.test('CLIENT LIST and CLIENT KILL take the filters of Valkey', async (t) => {
  const worker = { client: await server.connect() };
  const [id] = await run(
    worker,
    'CLIENT ID; CLIENT SETNAME worker; CLIENT SETINFO LIB-NAME lib; CLIENT CAPA redirect other',
  );
  const namesOf = async (filters) =>
    (await run(server, `CLIENT LIST ${filters}`))[0].match(/ name=\S*/g) ?? [];
  for (const filters of ['NAME worker', 'LIB-NAME lib DB 0', 'CAPA r IP 127.0.0.1', `ID 9999 ${id} FLAGS N`])
    t.strictSame(await namesOf(filters), [' name=worker'], filters);
  for (const filters of [
    'NAME worker NOT-LIB-NAME lib',
    `NOT-ID ${id} CAPA r`,
    'MAXAGE 9999',
    'IDLE 9999',
    'TYPE primary',
  ])
    t.strictSame(await namesOf(filters), [], filters);
  t.match(
    await run(
      server,
      'CLIENT LIST FLAGS Z; CLIENT KILL MAXAGE 0; CLIENT LIST NOT-IDLE 1; CLIENT KILL NAME worker',
    ),
    [/Unknown flags/, /maxage should be greater/, /syntax error/, 1],
  );
  await worker.client.closed;
  t.match(await run(server, 'CLIENT KILL ID 10 x; CLIENT LIST ID 10 x'), [
    /syntax error/,
    /Invalid client ID/,
  ]);
});
