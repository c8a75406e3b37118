import { execFileSync, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import t, { type Test } from 'tap';
import type { Server } from '../../support/servers.js';
import { Faults } from './harness/faults.js';
import { counter, crashAndRestart, run, start } from './harness/fixture.js';
import { Ledger } from './harness/ledger.js';
import { allAbsent, allIntact, keysOf, store, survey } from './harness/records.js';
import { SmallDisk } from './harness/small-disk.js';

const SETTINGS = { 'checkpoint-size': '512kb' };
const MEMORY_BOUND_BYTES = 1.5 * 2 ** 20;

interface Outage {
  begin(): void;
  end(): void;
  cause: RegExp;
}

/** Three outages: the server outlasts the first, is killed in the second, and is stopped in the third. */
async function endure(t: Test, server: Server, outage: Outage): Promise<void> {
  const ledger = new Ledger();
  let client = await server.connect();
  const audit = async (label: string) => {
    t.strictSame(
      await survey(client, ledger.acknowledged),
      allIntact(ledger.acknowledged),
      `${label}: acknowledged`,
    );
    t.strictSame(await survey(client, ledger.refused), allAbsent(ledger.refused), `${label}: refused`);
  };
  while (ledger.acknowledged.length < 1500) await ledger.writeUntilAccepted(client);

  outage.begin();
  const refusal = await ledger.writeUntilRefused(client);
  t.match(refusal, /^MISCONF /);
  t.match(refusal, outage.cause);
  t.match(String(await client.call('SAVE')), /checkpoint failed/);
  const diskHits = await counter(client, 'disk_hits');
  await audit('during the outage');
  t.ok((await counter(client, 'disk_hits')) > diskHits + 500, 'reads went to the disk');
  const usedBytes = await counter(client, 'used_memory');
  t.ok(usedBytes < MEMORY_BOUND_BYTES, 'memory is bounded', { usedBytes });
  outage.end();
  await ledger.writeUntilAccepted(client);
  t.equal(await client.call('SAVE'), 'OK', 'writes and checkpoints resume');

  outage.begin();
  await ledger.writeUntilRefused(client);
  await server.kill();
  outage.end();
  client = await (await server.restart()).connect();

  outage.begin();
  await ledger.writeUntilRefused(client);
  t.equal(await server.stop(), 1, 'SIGTERM ends the server, which reports the failure');
  outage.end();
  client = await (await server.restart()).connect();
  await audit('after a kill and a stop');
}

for (const operation of ['file.datasync', 'rocks.write', 'rocks.flush'] as const) {
  await t.test(`${operation} fails`, async (t) => {
    const faults = new Faults();
    await endure(t, await start(t, SETTINGS, { env: faults.env }), {
      begin: () => faults.set(operation, 'fail'),
      end: () => faults.set(operation, 'none'),
      cause: /injected fault/,
    });
  });
}

const lacksPrlimit = spawnSync('prlimit', ['--version']).status !== 0 && 'prlimit is not installed';
await t.test('files cannot grow', { skip: lacksPrlimit }, async (t) => {
  const server = await start(t, SETTINGS);
  const limit = (bytes: string) => execFileSync('prlimit', [`--pid=${server.pid}`, `--fsize=${bytes}:`]);
  let isRunning = true;
  await endure(t, server, {
    begin() {
      isRunning = true;
      void server.exited.then(() => (isRunning = false));
      limit('100000');
    },
    end: () => isRunning && limit('unlimited'),
    cause: /file too large/i,
  });
});

const disk = new SmallDisk(48);
await t.test('the disk is full', { skip: disk.unavailable }, async (t) => {
  await endure(t, await start(t, SETTINGS, { dir: join(disk.path, 'data') }), {
    begin: () => disk.fill(),
    end: () => disk.makeRoom(),
    cause: /no space left/i,
  });
});

await t.test('a stalled disk slows writers, and memory stays bounded', async (t) => {
  const faults = new Faults();
  const server = await start(t, {}, { env: faults.env });
  const [writer, observer] = [await server.connect(), await server.connect()];
  const keys = keysOf('key', 3000);
  faults.set('rocks.write', 'stall');
  const storing = store(writer, keys);
  await faults.reached('rocks.write');
  // Each round trip is a turn of the event loop, in which a writer that was not held back would go on.
  for (let turn = 0; turn < 200; turn++) await observer.call('PING');
  t.ok((await counter(observer, 'used_memory')) < MEMORY_BOUND_BYTES);
  faults.set('rocks.write', 'none');
  await storing;
  t.strictSame(await survey(observer, keys), allIntact(keys));
});

for (const [appendfsync, operation] of [
  ['always', 'file.datasync'],
  ['everysec', 'file.write'],
  ['no', 'file.write'],
] as const) {
  await t.test(`with appendfsync ${appendfsync}, no reply comes before ${operation}`, async (t) => {
    const faults = new Faults();
    const server = await start(t, { appendfsync }, { env: faults.env });
    const [writer, observer] = [await server.connect(), await server.connect()];
    faults.set(operation, 'stall');
    const reply = writer.call('INCR', 'count');
    await faults.reached(operation);
    for (let turn = 0; turn < 20; turn++) await observer.call('PING');
    t.equal(writer.socket.bytesRead, 0, 'the writer waits, and others are served');
    faults.set(operation, 'none');
    t.equal(await reply, 1);

    faults.set(operation, 'fail');
    const [before, write, after] = await writer.pipeline([
      ['ECHO', 'before'],
      ['INCR', 'count'],
      ['ECHO', 'after'],
    ]);
    t.match(String(write), /MISCONF .*may or may not last/, 'if it fails, the reply is an error');
    t.strictSame([before, after], ['before', 'after'], 'and the replies around it stand');
  });
}

await t.test('a write that failed once is in the journal once', async (t) => {
  const faults = new Faults();
  const server = await start(t, {}, { env: faults.env });
  const client = await server.connect();
  await run(client, [['APPEND', 'text', 'a']]);
  faults.set('file.write', 'fail');
  await client.call('APPEND', 'text', 'b');
  faults.set('file.write', 'none');
  await new Ledger().writeUntilAccepted(client);
  await run(client, [['APPEND', 'text', 'c']]);
  t.equal(await (await crashAndRestart(server)).call('GET', 'text'), 'abc');
});
