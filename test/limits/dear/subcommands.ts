import pg from 'pg';
import type { Test } from 'tap';
import { main as invalidate } from '../../../src/cli/invalidate.js';
import { connectTo } from '../../../src/cli/remote.js';
import { main as warm } from '../../../src/cli/warm.js';
import { run } from '../../storage/durability/harness/fixture.js';
import { EVENTS, fileOf, HASHES, importAt } from '../../tools/import/setup.js';
import { startEvents, update, urlFlags } from '../../tools/invalidation/setup.js';
import { urlOf } from '../../proxy/trial/command-line.js';
import { until, type Client } from '../../support/client.js';
import { startPostgres } from '../../support/postgres.js';
import type { Server } from '../../support/servers.js';
import { startSubcommand } from '../../support/subcommand.js';
import { MB, times } from '../edges.js';
import { limit, plateauOf, TIME_CAP_MS } from './rig.js';

/** Outlasts the five minutes for which a server may be silent. */
const SILENCE_CAP_MS = 420_000;

const secondsSince = (startMs: number): number => (performance.now() - startMs) / 1000;
const pauseWrites = (client: Client) => run(client, [['CLIENT', 'PAUSE', SILENCE_CAP_MS, 'WRITE']]);
const resumeWrites = (client: Client) => run(client, [['CLIENT', 'UNPAUSE']]);

async function startOutbox(t: Test, server: Server, rows: number, key: string | null) {
  const postgres = await startPostgres();
  const url = `postgres://postgres@127.0.0.1:${postgres.env.PGPORT}/postgres?sslmode=disable`;
  const sql = new pg.Client(url);
  await sql.connect();
  t.teardown(() => sql.end().then(() => postgres.dispose()));
  await sql.query('CREATE TABLE outbox (id bigserial PRIMARY KEY, key text)');
  await sql.query('INSERT INTO outbox (key) SELECT $2::text FROM generate_series(1, $1)', [rows, key]);
  const drain = (...flags: string[]) =>
    startSubcommand(invalidate, [url, '--outbox', 'outbox', ...urlFlags(server), ...flags]);
  return { sql, drain };
}

await limit('rows that an import holds', {}, async (t, client, server) => {
  const rowsHeld = async (flags: string[], header: string, rows: string[]): Promise<number> => {
    await pauseWrites(client);
    let importer;
    const path = fileOf([header, ...rows].join('\n'));
    const ended = importAt(urlOf(server), [path, ...flags], (started) => (importer = started));
    const held = await plateauOf(() => importer?.rowsRead ?? 0);
    await resumeWrites(client);
    t.equal((await ended).error, null);
    t.equal(importer.imported, rows.length, 'the rest only waited');
    return held;
  };
  t.equal(
    await rowsHeld(
      HASHES,
      'id,a',
      times(4097, (at) => `${at},1`),
    ),
    4096,
  );
  const wide = 'x'.repeat(MB / 16);
  t.equal(
    await rowsHeld(
      HASHES,
      'id,a',
      times(65, (at) => `${at},${wide}`),
    ),
    64,
  );
  // With its command and its place in the buffer, an event takes up to a tenth more than its kilobyte.
  const event = (at: number): string => `${at % 10},2020-01-01T00:00:00Z,1,${'y'.repeat(1024)}`;
  const events = await rowsHeld(EVENTS, 'id,at,x,y', times(32 * 1024 + 1, event));
  t.ok(events > 29 * 1024 && events <= 32 * 1024, `${events} events`);
});

await limit("a server's silence on connecting", {}, async (t, _, server) => {
  server.freeze();
  const startMs = performance.now();
  await t.rejects(connectTo(urlOf(server)), /no reply in 10000 ms/);
  t.ok(secondsSince(startMs) >= 10);
  server.thaw();
});

await limit(
  "a server's silence under way",
  {},
  async (t, client, server) => {
    await pauseWrites(client);
    const startMs = performance.now();
    const events = startEvents([update(1)], ['users=user:{id}'], urlFlags(server));
    const { error } = await importAt(urlOf(server), [fileOf('id,a\n1,1'), ...HASHES]);
    t.match(error, /no reply in 300000 ms/);
    t.ok(secondsSince(startMs) >= 300);
    await until(() => events.notes.some((note) => /no reply in 300000 ms.*trying again/.test(note)));
    await resumeWrites(client);
    t.has(await events.ended, { code: 0 });
  },
  SILENCE_CAP_MS,
);

await limit('rows that a drainer locks', {}, async (t, client, server) => {
  const { sql, drain } = await startOutbox(t, server, 501, 'key');
  await pauseWrites(client);
  const { ended } = drain('--once');
  // A row's `xmax` is the transaction that has locked it.
  const locked = async () => (await sql.query("SELECT FROM outbox WHERE xmax <> '0'")).rowCount;
  t.equal(await plateauOf(locked), 500);
  await resumeWrites(client);
  t.match(await ended, { code: 0, text: /deleted 501 rows/ });
});

await limit('bad rows that are reported once', {}, async (t, _, server) => {
  const { notes, stop } = (await startOutbox(t, server, 100_001, null)).drain('--poll', '20ms');
  await until(() => notes.length > 100_003, TIME_CAP_MS, 200);
  await stop();
  const rows = notes.flatMap((note) => /^row (\d+) stays/.exec(note)?.[1] ?? []);
  t.equal(new Set(rows).size, 100_001);
  t.strictSame(new Set(rows.slice(100_001)), new Set(['100001']));
});

await limit('the time of a query', {}, async (t, _, server) => {
  const { sql, drain } = await startOutbox(t, server, 1, 'key');
  await sql.query('BEGIN; LOCK outbox');
  const startMs = performance.now();
  const { notes, ended } = drain('--once');
  await until(() => notes.some((note) => /timeout; trying again/.test(note)), TIME_CAP_MS, 200);
  t.ok(secondsSince(startMs) >= 60);
  await sql.query('COMMIT');
  t.match(await ended, { code: 0, text: /deleted 1 row/ });
});

await limit('keys to warm', {}, async (t, client, server) => {
  const notesOf = async (count: number, bytes: number): Promise<string> => {
    const keys = times(count, (at) => `key:${at}`.padEnd(bytes, 'x'));
    await run(client, [['SET', keys[0], 1]]);
    const { code, text } = await startSubcommand(warm, [fileOf(keys.join('\n')), ...urlFlags(server)]).ended;
    t.equal(code, 0);
    return text;
  };
  t.notMatch(await notesOf(2_000_000, 0), /Only the/);
  t.match(await notesOf(2_000_001, 0), /Only the 2,000,000 most read/);
  t.notMatch(await notesOf(128 * 1024, 1024), /Only the/);
  t.match(await notesOf(128 * 1024 + 1, 1024), /Only the 131,072 most read/);
});
