import assert from 'node:assert/strict';
import { join } from 'node:path';
import t from 'tap';
import { keysOf, KB, load, MB, valueOf } from '../commands/features/setup.js';
import { Rig } from '../storage/rig.js';
import { Client, encode, Random, toValue, until } from '../support/client.js';
import { SCALE, seedOf } from '../support/scale.js';
import { startWarmfront, temporaryFolder } from '../support/servers.js';

// The kernel buffers little for a Unix socket, so backpressure comes early.
const unixsocket = join(temporaryFolder(), 'socket');
const server = await startWarmfront({ unixsocket, maxmemory: '4mb' });
t.teardown(() => server.dispose());
const admin = await server.connect();

const valuesOf = (replies) => replies.map(toValue);
const untilAlone = () => until(async () => (await admin.info('clients')).connected_clients === 1);

await t.test('80 clients that pipeline large reads and read slowly take bounded memory', async (t) => {
  const valueBytes = 256 * KB;
  const keys = keysOf('large', 40);
  await load(admin, keys, { bytes: valueBytes });
  const before = await admin.info();

  const clients = await Promise.all(Array.from({ length: 80 }, () => Client.connect(unixsocket)));
  for (const client of clients) client.socket.pause().write(encode(keys.map((key) => ['GET', key])));
  const read = async (client, from, to) => {
    client.socket.resume();
    const replies = await client.read(to - from);
    client.socket.pause();
    replies.forEach(({ data }, index) =>
      assert.ok(data.toString() === valueOf(keys[from + index], valueBytes)),
    );
  };
  const peak = { client_output_buffer_bytes: 0, used_memory_rss: 0 };
  for (let round = 0; round < 2; round++) {
    for (const client of clients) {
      await read(client, round, round + 1);
      const info = await admin.info();
      for (const field in peak) peak[field] = Math.max(peak[field], info[field]);
    }
  }
  const [bufferedMb, grownMb] = [
    peak.client_output_buffer_bytes / MB,
    (peak.used_memory_rss - before.used_memory_rss) / MB,
  ];
  t.ok(
    bufferedMb > 0 && bufferedMb <= (80 * (valueBytes + 64 * KB)) / MB,
    `${bufferedMb.toFixed(0)} MB of replies wait, of 800`,
  );
  t.ok(grownMb < 250, `the process grew by ${grownMb.toFixed(0)} MB`);
  await until(async () => (await admin.info()).used_memory <= 4 * MB);
  t.strictSame(
    await admin.pipeline([
      ['SET', 'other', 1],
      ['STRLEN', keys[0]],
    ]),
    ['OK', valueBytes],
    'others are served',
  );

  await read(clients[0], 2, keys.length);
  await Promise.all(clients.map((client) => client.close()));
  await untilAlone();
});

await t.test('a client may write a whole pipeline before it reads', async (t) => {
  const messages = keysOf('message', 10_000).map((name) => valueOf(name));
  const request = encode(messages.map((message) => ['ECHO', message]));
  const finish = async (client) => {
    client.socket.resume();
    assert.deepEqual(valuesOf(await client.read(messages.length)), messages);
    t.has(await admin.info(), { client_input_buffer_bytes: 0 });
    await client.close();
  };
  const buffered = async () => (await admin.info('clients')).client_input_buffer_bytes;

  const patient = await Client.connect(unixsocket);
  patient.socket.pause().write(request);
  await until(() => patient.socket.writableLength === 0);
  t.ok((await buffered()) > 8 * MB, 'the server takes it all');
  await finish(patient);

  await admin.call('CONFIG', 'SET', 'client-backlog-limit', '1mb');
  const limited = await Client.connect(unixsocket);
  limited.socket.pause().write(request);
  await until(async () => (await buffered()) >= MB);
  // Each round trip is a turn of the server's event loop, in which it could have read more.
  for (let turn = 0; turn < 50; turn++) assert.ok((await buffered()) <= MB + 128 * KB);
  t.ok(limited.socket.writableLength > 0, 'past client-backlog-limit it stops reading');
  await finish(limited);
});

await t.test('replies keep their order across hits, misses, writes and errors', async () => {
  const keys = keysOf('order', 2000);
  await load(admin, keys, { bytes: 4000 });
  const { disk_hits } = await admin.info();
  const random = new Random(seedOf(1));
  const model = new Map(keys.map((key) => [key, valueOf(key, 4000)]));
  const steps = Array.from({ length: 2500 * SCALE }, (_, index) => {
    const key = random.pick(keys);
    const old = model.get(key) ?? null;
    return random.pick([
      () => [['GET', key], old],
      () => [['GETSET', key, model.set(key, String(index)).get(key)], old],
      () => [['DEL', key], Number(model.delete(key))],
      () => [['ECHO', index], String(index)],
      () => [['GET', key, 'extra'], 'error'],
    ])();
  });
  const replies = await admin.pipeline(steps.map(([command]) => command));
  assert.deepEqual(
    replies.map((reply) => (reply instanceof Error ? 'error' : reply)),
    steps.map(([, reply]) => reply),
  );
  assert.ok((await admin.info()).disk_hits > disk_hits + 250);
});

await t.test('a half-closed client gets every reply', async (t) => {
  const keys = keysOf('half', 1200);
  await load(admin, keys, { bytes: 5000 });
  for (const address of [server.port, unixsocket]) {
    const client = await Client.connect(address);
    const commands = [...keys.map((key) => ['GET', key]), ['SET', 'last', address]];
    client.socket.end(
      Buffer.concat([encode(commands), Buffer.from('*3\r\n$3\r\nSET\r\n$4\r\nlast\r\n$4\r\nto')]),
    );
    assert.deepEqual(valuesOf(await client.readToEnd()), [...keys.map((key) => valueOf(key, 5000)), 'OK']);
    t.equal(await admin.call('GET', 'last'), String(address), 'and its unfinished request does not run');
  }
});

await t.test('a bulk load that outruns the disk is slowed, and memory stays bounded', async (t) => {
  const rig = await Rig.start(t);
  const keys = keysOf('bulk', 4000);
  rig.gates.beforeWrite.close();
  const writer = await rig.connect();
  const loading = load(writer, keys);
  await rig.gates.beforeWrite.reached();
  await until(() => !rig.engine.hasRoom);
  for (let turn = 0; turn < 50; turn++) {
    const { used_memory, client_input_buffer_bytes } = await rig.client.info();
    assert.ok(used_memory < 1.1 * MB && client_input_buffer_bytes <= 256 * KB);
  }
  t.ok((await rig.call('DBSIZE')) < 1100 && writer.socket.writableLength > 0, 'the writer waits');
  t.equal(await rig.call('GET', keys[0]), valueOf(keys[0]), 'reads go on');
  rig.gates.beforeWrite.open();
  await loading;
  t.equal(await rig.call('DBSIZE'), keys.length);
  const { used_memory } = await rig.client.info();
  t.ok(used_memory > 0.8 * MB, `memory is still in full use: ${Math.round((used_memory / MB) * 100)}%`);
});

await t.test('while one client waits for the disk', async (t) => {
  const rig = await Rig.start(t);
  const cold = keysOf('cold', 20);
  await load(rig.client, [...cold, 'hot']);
  await rig.spill(...cold);
  rig.gates.afterRead.close();

  const pipelined = await rig.connect();
  const replies = pipelined.pipeline(cold.slice(1).map((key) => ['GET', key]));
  await rig.gates.afterRead.reached();
  t.equal(rig.engine.tiers.statistics.diskReads, 19, "a pipeline's misses go to disk together");
  t.equal(await rig.call('GET', 'hot'), valueOf('hot'), "another client's hit does not wait");

  const vanishing = await rig.begin('MGET', 'hot', cold[0], cold[1]);
  const killed = await rig.begin('APPEND', cold[0], 'never');
  const lost = Promise.allSettled([vanishing.reply, killed.reply]);
  await vanishing.client.close();
  await rig.call('CLIENT', 'KILL', 'ID', [...rig.server.sessions].at(-1).id);
  await lost;
  rig.gates.afterRead.open();

  assert.deepEqual(
    await replies,
    cold.slice(1).map((key) => valueOf(key)),
  );
  await until(() => rig.server.sessions.size === 2);
  await rig.settle();
  t.equal(
    await rig.call('GET', cold[0]),
    valueOf(cold[0]),
    'clients that vanish leave nothing pinned or half done',
  );
});

await t.test('CLIENT PAUSE', async (t) => {
  const writer = await server.connect();
  const isHeld = async () => (await admin.info('clients')).client_input_buffer_bytes > 0;
  await admin.pipeline([
    ['SET', 'paused', 'old'],
    ['CLIENT', 'PAUSE', 600_000, 'WRITE'],
  ]);
  const write = writer.pipeline([
    ['SET', 'paused', 'new'],
    ['GET', 'paused'],
  ]);
  await until(isHeld);
  t.equal(await admin.call('GET', 'paused'), 'old', 'WRITE holds writes and lets reads through');
  await admin.call('CLIENT', 'UNPAUSE');
  t.strictSame(await write, ['OK', 'new']);

  await admin.call('CLIENT', 'PAUSE', 600_000, 'WRITE');
  writer.write(
    encode([
      ['GET', 'paused'],
      ['SET', 'paused', 'newer'],
    ]),
  );
  await until(isHeld);
  t.has(
    await admin.info('clients'),
    { client_output_buffer_bytes: 0 },
    'replies from before the held write are sent',
  );
  await admin.call('CLIENT', 'UNPAUSE');
  t.strictSame(valuesOf(await writer.read(2)), ['new', 'OK']);
});

await t.test('CLIENT REPLY', async (t) => {
  const repliesTo = async (...lines) => {
    const client = await server.connect();
    client.socket.end(`${lines.join('\r\n')}\r\n`);
    return valuesOf(await client.readToEnd());
  };
  const [off, on, skip] = ['OFF', 'ON', 'SKIP'].map((mode) => `CLIENT REPLY ${mode}`);
  t.strictSame(await repliesTo(off, 'INCR muted', 'GET large:0', 'NONSENSE', skip, 'PING', on, 'GET muted'), [
    'OK',
    '1',
  ]);
  t.strictSame(await repliesTo(skip, 'GET large:1', 'ECHO a', skip, 'NONSENSE', 'ECHO b'), ['a', 'b']);
  t.strictSame(await repliesTo(off, 'RESET', 'PING'), ['RESET', 'PONG']);
  t.strictSame(await repliesTo(off, 'SAVE', on), ['OK'], 'OFF mutes a reply that comes late');
  t.strictSame(await repliesTo(skip, 'SAVE', 'ECHO a'), ['a'], 'so does SKIP');
});
