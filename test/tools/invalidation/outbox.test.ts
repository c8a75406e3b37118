import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import pg from 'pg';
import t from 'tap';
import { main } from '../../../src/cli/invalidate.js';
import { Database } from '../../../src/tools/invalidation/outbox/database.js';
import { serve } from '../../proxy/serving/setup.js';
import { startChild } from '../../support/child.js';
import { until } from '../../support/client.js';
import { startPostgres } from '../../support/postgres.js';
import { startRedis, startWarmfront } from '../../support/servers.js';
import { MAIN, startSubcommand } from '../../support/subcommand.js';
import { urlFlags } from './setup.js';

const [postgres, server, redis] = await Promise.all([
  startPostgres(),
  serve(t, startWarmfront()),
  serve(t, startRedis()),
]);
t.teardown(() => postgres.dispose());
const DATABASE = `postgres://postgres:hunter2@127.0.0.1:${postgres.env.PGPORT}/postgres?sslmode=disable`;

async function connect() {
  const client = new pg.Client({ connectionString: DATABASE });
  await client.on('error', () => undefined).connect();
  return client;
}
let sql = await connect();
t.teardown(() => sql.end());
const column = async (text) => (await sql.query({ text, rowMode: 'array' })).rows.flat();
const left = () => column('SELECT key FROM outbox ORDER BY id');
const untilEmpty = () => until(async () => (await column('SELECT 1 FROM outbox LIMIT 1')).length === 0);
const flags = (...more) => [DATABASE, '--outbox', 'outbox', '--poll', '20ms', ...urlFlags(server), ...more];
const drain = (...more) => startSubcommand(main, flags(...more));

/** Caches some keys, and puts a row in the outbox for each. */
async function fill(count) {
  const keys = Array.from({ length: count }, (_, index) => `k:${index}`);
  await server.client.call('MSET', ...keys.flatMap((key) => [key, 'old']));
  await sql.query('INSERT INTO outbox (key) SELECT unnest($1::text[])', [keys]);
  return keys;
}

await sql.query('CREATE TABLE outbox (id bigserial PRIMARY KEY, key text)');
t.beforeEach(() => Promise.all([sql.query('DELETE FROM outbox'), server.client.call('FLUSHALL')]));

await t.test('odd names, templates, exact values, and ids that repeat across partitions', async (t) => {
  await sql.query(`CREATE SCHEMA "A b";
    CREATE TABLE "A b"."o""; DROP" ("N°" int NOT NULL, "user id" bigint, raw bytea, part int) PARTITION BY LIST (part);
    CREATE TABLE p1 PARTITION OF "A b"."o""; DROP" FOR VALUES IN (1);
    CREATE TABLE p2 PARTITION OF "A b"."o""; DROP" FOR VALUES IN (2);
    INSERT INTO "A b"."o""; DROP" VALUES (1, 9007199254740993, '\\xff00', 1), (1, NULL, NULL, 2)`);
  await server.client.call(
    'MSET',
    'u:9007199254740993',
    'v',
    Buffer.from('b:\xff\0', 'latin1'),
    'v',
    'u:9007199254740992',
    'v',
  );
  const { code, text } = await drain(
    '--once',
    '--outbox',
    '"A b"."o""; DROP"',
    '--id',
    'N°',
    '--key',
    'u:{user id}',
    '--key',
    'b:{raw?}',
  ).ended;
  t.match(
    [code, text],
    [
      1,
      /^row 1 stays: column 'user id' is null.*\nInvalidated 2 keys, and deleted 1 row\. Left 1 bad row\.$/,
    ],
  );
  t.strictSame(await server.client.call('KEYS', '*'), ['u:9007199254740992']);
  t.strictSame(await column('SELECT part FROM "A b"."o""; DROP"'), [2]);
});

await t.test('one pass takes all the rows of an id, however many batches they fill', async (t) => {
  await sql.query(`CREATE TABLE timed (at timestamptz NOT NULL DEFAULT now(), key text);
    INSERT INTO timed (key) SELECT CASE WHEN n > 1 THEN 'k' END FROM generate_series(1, 503) n`);
  t.match(
    (await drain('--once', '--outbox', 'timed', '--id', 'at').ended).text,
    /deleted 502 rows. Left 1 bad/,
  );
});

await t.test('mistakes are named, and the password is not', async (t) => {
  await sql.query('CREATE TABLE loose (id int, key text); CREATE VIEW seen AS TABLE outbox');
  for (const [argv, fault] of [
    [flags('--outbox', 'nothing'), /relation "nothing" does not exist/],
    [flags('--outbox', 'outbox; DROP TABLE outbox'), /invalid name syntax/],
    [flags('--outbox', 'loose'), /must be NOT NULL/],
    [flags('--outbox', 'seen'), /seen is a view/],
    [flags('--outbox', DATABASE), /give the database as/],
    [flags('--key', '{user}'), /no column 'user'; give --key one of id, key/],
    [flags('--key', 'key'), /for a column, write '{key}'/],
    [flags('--map', 'a=b'), /--map is for events/],
    [flags().with(0, DATABASE.replace('/postgres?', '/absent?')), /database "absent" does not exist/],
    [flags().with(0, 'postgres://u:hunter2@127.0.0.1:port/d'), /Invalid URL/],
  ]) {
    const { code, text } = await startSubcommand(main, argv).ended;
    t.match([code, text, text.includes('hunter2')], [1, fault, false]);
  }
});

await t.test('bad rows are told once and block nothing, and a late commit is found', async (t) => {
  const slow = await connect();
  await slow.query("BEGIN; INSERT INTO outbox (key) VALUES ('late')");
  await sql.query(
    "INSERT INTO outbox (key) SELECT NULL FROM generate_series(1, 600) UNION ALL SELECT repeat('x', 70000)",
  );
  await server.client.call('SET', 'late', 'old');
  await fill(10);
  const drainer = drain();
  await until(async () => (await left()).length === 601);
  t.strictSame(await server.client.call('KEYS', '*'), ['late']);
  await slow.query('COMMIT');
  await slow.end();
  await until(async () => (await server.client.call('DBSIZE')) === 0);

  await sql.query("UPDATE outbox SET key = 'mended' WHERE key IS NULL OR length(key) > 100");
  await untilEmpty();
  const { notes } = await drainer.stop();
  t.equal(notes.length, 601);
  t.match(notes.at(-1), /^row \d+ stays: the key "x+"\.\.\. is refused by .* exceeds maximum/);
});

await t.test('drainers share the rows, and pass over those that are locked', async (t) => {
  await fill(1500);
  await sql.query("BEGIN; SELECT FROM outbox WHERE key = 'k:7' FOR UPDATE");
  const results = await Promise.all([1, 2, 3].map(() => drain('--once').ended));
  await sql.query('COMMIT');
  const counts = results.map(({ text }) => Number(/deleted ([\d,]+)/.exec(text)[1].replace(',', '')));
  t.equal(counts[0] + counts[1] + counts[2], 1499);
  t.strictSame([await left(), await server.client.call('KEYS', '*')], [['k:7'], ['k:7']]);
});

await t.test('a row stays until every server has acknowledged it', async (t) => {
  const keys = await fill(3);
  await redis.client.call('CONFIG', 'SET', 'min-replicas-to-write', 1);
  t.match(await drain('--once', '--retry', '0', ...urlFlags(redis)).ended, { code: 1, text: /NOREPLICAS/ });
  t.strictSame(await left(), keys);
});

/** Lets one batch through, and resolves once a drainer awaits the replies for the second. */
async function stallMidway(start) {
  await sql.query('BEGIN; LOCK outbox IN SHARE MODE');
  const started = await start();
  // The first batch has been acknowledged, and its DELETE waits for the lock.
  await until(async () => (await column('SELECT 1 FROM pg_locks WHERE NOT granted')).length > 0);
  server.freeze();
  await sql.query('COMMIT');
  await until(
    async () => (await column("SELECT 1 FROM outbox WHERE key = 'k:500' AND xmax <> 0")).length > 0,
  );
  return started;
}

async function checkNothingLost(t, keys) {
  const cached = await server.client.call('KEYS', '*');
  t.strictSame(await left(), keys.slice(500), 'only the acknowledged rows are gone');
  t.strictSame(
    cached.filter((key) => keys.indexOf(key) < 500),
    [],
    'and so are their keys',
  );
  t.ok(cached.length >= 100, 'it was killed midway');
}

await t.test('nothing is lost when the drainer is killed', async (t) => {
  const keys = await fill(1100);
  const child = await stallMidway(() => startChild([process.execPath, MAIN, 'invalidate', ...flags()]));
  await child.signal('SIGKILL');
  server.thaw();
  await checkNothingLost(t, keys);
  const drainer = drain();
  await untilEmpty();
  t.equal(await server.client.call('DBSIZE'), 0);
  t.equal((await drainer.stop()).code, 0);
});

await t.test('nor when the server is killed, or the database restarts', async (t) => {
  const keys = await fill(1100);
  const drainer = await stallMidway(drain);
  await server.kill();
  await until(() => drainer.notes.some((note) => note.includes('ECONNREFUSED')));
  await postgres.stop();
  server.client = await (await server.restart({ port: server.port })).connect();
  t.strictSame(
    (await server.client.call('KEYS', '*')).sort(),
    keys.slice(500).sort(),
    'acknowledged deletes hold',
  );

  await until(() => drainer.notes.some((note) => note.startsWith('PostgreSQL: ')));
  await postgres.start();
  sql = await connect();
  await untilEmpty();
  t.equal(await server.client.call('DBSIZE'), 0);
  t.match(await drainer.stop(), {
    code: 0,
    text: /It works again\.\nInvalidated 1,100 keys, and deleted 1,100 rows\.$/,
  });
});

await t.test('a sign-in that pg gives up leaves no connection open', async (t) => {
  const unknownMechanism = Buffer.from('R\0\0\0\x0b\0\0\0\x0aX\0\0', 'latin1');
  const fake = createServer((socket) => socket.once('data', () => socket.write(unknownMechanism)));
  t.teardown(() => fake.close());
  await once(fake.listen(0, '127.0.0.1'), 'listening');
  const closed = once(fake, 'connection').then(([socket]) => once(socket, 'close'));
  const database = new Database(
    `postgres://u:p@127.0.0.1:${(fake.address() as AddressInfo).port}/d?sslmode=disable`,
  );
  await t.rejects(database.query('SELECT 1'), /SASL/);
  await closed;
});
