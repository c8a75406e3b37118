import { writeFileSync } from 'node:fs';
import t from 'tap';
import { keysOf, meta, settled, stats } from '../commands/features/setup.js';
import { encode, toValue, until } from '../support/client.js';
import { StoppedClock } from '../support/stopped-clock.js';
import { Rig } from './derivation/rig.js';

const DIAMOND = ['shared', 'left', 'right', 'top'];

const rig = await Rig.start(t);
const test = (name, body) => t.test(name, (t) => rig.reset().then(() => body(t)));

// The tests of lifetimes share a second server, whose clock stands still.
const clock = new StoppedClock();
const timedRig = await Rig.start(t, {}, clock.options);
const timedTest = (name, body) => t.test(name, (t) => timedRig.reset().then(() => body(t, timedRig)));

const tiers = (...keys) => Promise.all(keys.map(async (key) => (await meta(rig.client, key)).tier));

await test('a read computes only what changed, and a write nothing', async (t) => {
  await rig.run('SET a:1 1', 'SET b:1 10');
  t.same(await rig.computes(...DIAMOND), [0, 0, 0, 0]);
  t.equal(await rig.run('GET top:1'), '15');
  t.same(await rig.computes(...DIAMOND), [1, 1, 1, 1], 'the shared input is computed once');
  await rig.run('SET a:2 5', 'GET top:1', 'GET left:1', 'SET b:1 30', 'SET b:1 20');
  t.same(await rig.computes(...DIAMOND), [1, 1, 1, 1]);
  t.equal(await rig.run('GET top:1'), '25');
  t.same(await rig.computes(...DIAMOND), [1, 1, 2, 2]);
  t.equal(await rig.run('DEL a:1', 'GET top:1'), '21');
  t.same(await rig.computes(...DIAMOND), [2, 2, 3, 3]);
});

await test('a null result is remembered until an input changes', async (t) => {
  for (let read = 0; read < 3; read++) t.equal(await rig.run('GET length:1'), null);
  t.same(await rig.computes('length'), [1]);
  t.equal(await rig.run('SET text:1 four', 'GET length:1'), '4');
  t.equal(await rig.run('DEL text:1', 'EXISTS length:1'), 0);
});

await test('dropped intermediates recompute nothing, even after a restart', async (t) => {
  await rig.run('SET a:1 1', 'SET b:1 10', 'GET top:1');
  await rig.flood();
  t.same(await tiers('shared:1', 'left:1', 'right:1', 'top:1'), ['none', 'none', 'none', 'disk']);
  t.equal(await rig.run('GET top:1'), '15');
  t.same(await rig.computes(...DIAMOND), [1, 1, 1, 1]);
  await rig.restart();
  t.equal(await rig.run('GET top:1'), '15');
  t.same(await rig.computes(...DIAMOND), [0, 0, 0, 0]);
  t.match(await stats(rig.client, 'top'), { disk_hits: 1, memory_hits: 0 });
});

await test('1,000 concurrent readers cause one compute', async (t) => {
  await rig.run('SET a:1 7');
  rig.closeGate();
  const clients = [];
  while (clients.length < 1000)
    clients.push(...(await Promise.all(Array.from({ length: 100 }, () => rig.server.connect()))));
  for (const client of clients) client.write('PING\r\nGET slow:1\r\n');
  await Promise.all(clients.map((client) => client.read()));
  rig.openGate();
  const replies = await Promise.all(clients.map((client) => client.read()));
  t.same(new Set(replies.flat().map(toValue)), new Set(['7']));
  t.same(await rig.computes('slow'), [1]);
  await Promise.all(clients.map((client) => client.close()));
});

for (const [change, expected] of [
  ['SET a:1 2', '2'],
  ['DEL a:1', '0'],
  ['PEXPIRE a:1 1', '0'],
  ['FLUSHALL', '0'],
]) {
  await timedTest(`${change} during a compute`, async (t, rig) => {
    await rig.run('SET a:1 1');
    const { reply } = await rig.hold('slow:1');
    await rig.run(change);
    await clock.advance(rig.server, 5);
    const next = await rig.hold('slow:1');
    rig.openGate();
    t.ok(['1', expected].includes(await reply));
    t.equal(await next.reply, expected);
    t.equal(await rig.run('GET slow:1'), expected);
    t.same(await rig.computes('slow'), [2], 'the newer result is the one that is kept');
  });
}

await test('a read sees every write that was answered before it was sent', async (t) => {
  await rig.run('SET a:1 1');
  rig.closeGate();
  const reader = await rig.server.connect();
  const readerId = await reader.call('CLIENT', 'ID');
  const early = reader.pipeline([
    ['GET', 'slow:1'],
    ['GET', 'sum:1'],
  ]);
  await until(async () => (await rig.computes('slow'))[0] === 1);
  await rig.run('SET a:1 2');
  const bufferedBytes = async () =>
    Number(/ qbuf=(\d+)/.exec(await rig.run(`CLIENT LIST ID ${readerId}`))[1]);
  const bytesBefore = await bufferedBytes();
  const late = reader.call('MGET', 'slow:1', 'sum:1');
  await until(async () => (await bufferedBytes()) > bytesBefore);
  rig.openGate();
  t.equal((await early)[0], '1');
  t.same(await late, ['2', '2']);
});

await test('constant writes starve no reader', async (t) => {
  let isRead = false;
  let writes = await rig.run('INCR a:1');
  const reply = rig.ask('GET lagging:1').finally(() => (isRead = true));
  while (!isRead && writes < 100_000) writes = await rig.run('INCR a:1');
  t.ok(Number(await reply) >= 1 && Number(await reply) <= writes);
  t.same(await rig.computes('lagging'), [1]);
  t.equal(await rig.run('GET lagging:1'), String(writes));
});

await test('a kill revives no outdated result', async (t) => {
  await rig.run('MSET a:1 1 a:2 1 a:3 1', 'MGET sum:2 above:3');
  const { reply } = await rig.hold('slow:1');
  await rig.run('SET a:1 2');
  rig.openGate();
  await reply;
  await rig.run('FEATURE.SET text:1 four COST 1000');
  await rig.flood();
  t.same(await tiers('slow:1', 'sum:2', 'above:3', 'text:1'), ['disk', 'disk', 'disk', 'disk']);
  rig.setSalt(100);
  await rig.run('DEL a:2', 'FEATURE.INVALIDATE salted', 'FEATURE.INVALIDATE text');
  await rig.server.kill();
  await rig.restart();
  // Other results of the same inputs come first, so that those inputs are being watched again.
  await rig.run('MGET shared:1 shared:2 shared:3');
  t.same(await rig.run('MGET slow:1 sum:2 above:3 text:1'), ['2', '0', '101', null]);
});

await test('a fresh result is read with its inputs left on disk', async (t) => {
  await rig.run('MSET a:x 1 b:x 2', 'GET sum:x');
  const others = [...keysOf('a', 1500), ...keysOf('b', 1500)];
  for (const value of [1, 2]) {
    await rig.run(`MSET ${others.map((key) => `${key} ${value}`).join(' ')}`);
    await rig.run(`MGET ${keysOf('sum', 300).join(' ')}`);
  }
  for (let part = 0; part < 3; part++) await rig.run('GET sum:x').then(() => rig.flood(50));
  t.same(await tiers('a:x', 'b:x', 'sum:x'), ['disk', 'disk', 'memory']);
  const { disk_reads, computes } = await settled(rig.client);
  t.same(await rig.run('MGET sum:x sum:x'), ['3', '3']);
  t.match(await rig.client.info(), { disk_reads, computes });
});

await test('a large hash is an input with all its parts', async (t) => {
  const fields = keysOf('field', 1500).map((field) => `${field} ${'1'.padEnd(100, 'x')}`);
  t.equal(await rig.run(`HSET fields:1 ${fields.join(' ')}`, 'GET total:1'), '1500');
  t.equal(await rig.run(`HSET fields:1 field:7 ${'2'.padEnd(100, 'x')}`, 'GET total:1'), '1501');
  await rig.flood();
  t.same(await tiers('fields:1'), ['disk']);
  t.equal(await rig.run('HDEL fields:1 field:8', 'GET total:1'), '1500');
  await rig.flood();
  await rig.run('GET total:1', 'MULTI', 'HSET fields:1 field:9 11', 'GET total:1');
  t.same(await rig.run('EXEC'), [0, '1510']);
});

await test('a touch raises the tables upstream', async (t) => {
  await rig.run('CONFIG SET table-priority yes', 'MSET a:1 1 a:2 2 session:1 1', 'GET top:1');
  for (let part = 0; part < 30; part++) {
    const batch = keysOf(`batch${part}`, 6).map((key) => `SET ${key} ${'x'.repeat(8000)}`);
    await rig.run('GET top:1', ...batch);
  }
  await settled(rig.client);
  t.same(await tiers('a:2', 'session:1'), ['memory', 'disk']);
});

await test('maxAge serves the old value, and refreshes behind it', async (t) => {
  await rig.run('SET a:1 1', 'GET relaxed:1', 'SET a:1 2');
  rig.closeGate();
  t.equal(await rig.run('GET relaxed:1'), '1');
  await until(async () => (await rig.computes('relaxed'))[0] === 2);
  t.equal(await rig.run('GET relaxed:1'), '1');
  rig.openGate();
  await until(async () => (await rig.run('GET relaxed:1')) === '2');
  t.same(await rig.computes('relaxed'), [2]);
  t.equal(await rig.run('SET a:1 3', 'FEATURE.GET relaxed:1 MAXAGE 0'), '3');
  t.equal(await rig.run('SET a:1 4', 'FEATURE.INVALIDATE relaxed', 'GET relaxed:1'), '4');
});

await timedTest("MAXAGE counts from an input's first change", async (t, rig) => {
  await rig.run('MSET a:1 1 a:2 1 a:3 1', 'MGET top:1 top:2 sum:3 shared:3', 'SET a:2 2');
  await clock.advance(rig.server, 600);
  t.equal(await rig.run('SET a:1 2', 'FEATURE.GET top:1 MAXAGE 500'), '5', 'not from the compute');
  t.equal(await rig.run('SET a:2 3', 'FEATURE.GET top:2 MAXAGE 500'), '13', 'nor from the last change');
  const changes = ['SET a:3 2', 'GET shared:3', 'SET a:3 3'];
  t.equal(await rig.run(...changes, 'FEATURE.GET sum:3 MAXAGE 500'), '1', 'whoever has read it since');
  await until(async () => (await rig.computes('top'))[0] === 4);
  t.equal(await rig.run('GET top:1'), '9');
  t.same(await rig.computes('top'), [4]);
});

await test('a new version outdates its table and those below, and no other', async (t) => {
  await rig.run('SET a:1 1', 'MGET top:1 sum:1');
  await rig.reload();
  await rig.run('MGET top:1 sum:1');
  t.same(await rig.computes('shared', 'top', 'sum'), [1, 1, 1]);
  await rig.reload({ version: 2 });
  await rig.run('MGET top:1 sum:1');
  t.same(await rig.computes('shared', 'top', 'sum'), [2, 2, 1]);
});

await test('FEATURE.INVALIDATE voids results and COST records, and no raw one', async (t) => {
  await rig.run('SET a:1 1', 'FEATURE.SET a:2 2 COST 5', 'MGET above:1 sum:1 sum:2');
  rig.setSalt(10);
  t.equal(await rig.run('GET above:1'), '1');
  t.same(await rig.run('FEATURE.INVALIDATE salted', 'MGET above:1 sum:1'), ['11', '1']);
  t.same(await rig.computes('sum'), [2]);
  t.same(await rig.run('FEATURE.INVALIDATE a', 'MGET sum:1 sum:2 a:1 a:2'), ['1', '0', '1', null]);
  t.equal(await rig.run('FEATURE.SET a:2 3 COST 5', 'GET sum:2'), '3');

  const { reply } = await rig.hold('slow:1');
  await rig.run('FEATURE.INVALIDATE slow');
  rig.openGate();
  await reply;
  await rig.run('GET slow:1');
  t.same(await rig.computes('slow'), [2], 'also a result that was under way');
});

await test('WATCH of a derived key hears of its inputs, and not of its computes', async (t) => {
  const commits = async () => (await rig.run('MULTI', 'SET text:1 x', 'EXEC')) !== null;
  await rig.run('SET a:1 1', 'WATCH top:1', 'GET top:1');
  await rig.ask('SET a:2 1');
  t.equal(await commits(), true);
  for (const change of ['SET a:1 2', 'SET b:1 1', 'DEL b:1', 'FEATURE.INVALIDATE shared', 'FLUSHALL']) {
    await rig.run('WATCH top:1');
    await rig.ask(change);
    t.equal(await commits(), false, change);
  }
  /** Watches a result whose input is about to expire. It tries again if the input expired too soon to be read. */
  const watchBrief = async (lifetimeMs, ...then) => {
    const lines = [
      'UNWATCH',
      `SET a:1 1 PX ${lifetimeMs}`,
      'WATCH top:1',
      'GET top:1',
      'EXISTS a:1',
      ...then,
    ];
    let replies;
    await until(async () => {
      replies = await rig.client.pipeline(lines.map((line) => line.split(' ')));
      return replies[lines.indexOf('EXISTS a:1')] === 1;
    });
    return replies.at(-1);
  };
  await watchBrief(300);
  await until(async () => (await rig.run('EXISTS a:1')) === 0);
  t.equal(await commits(), false, 'an expiry');

  await rig.run('SET a:1 1', 'GET top:1');
  const blocked = ['DEL blocks:1', 'GET blocks:1'];
  t.equal(
    await watchBrief(100, ...blocked, 'MULTI', 'SET text:1 x', 'EXEC'),
    null,
    'one that nothing has noticed',
  );
});

await test('CLIENT TRACKING of a derived key hears of its inputs, and not of its computes', async (t) => {
  const tracker = await rig.server.connect();
  const heard = async () => {
    const keys = [];
    tracker.write('PING\r\n');
    for (let [reply] = await tracker.read(); reply.type === 'push'; [reply] = await tracker.read())
      keys.push(toValue(reply.items[1]));
    return keys.flat();
  };
  await rig.run('SET a:1 1');
  await tracker.call('HELLO', 3);
  await tracker.call('CLIENT', 'TRACKING', 'ON');
  for (const change of ['SET a:1 2', 'SET b:1 1', 'DEL a:1']) {
    await tracker.call('GET', 'right:1');
    await rig.flood();
    await rig.run('GET right:1', 'SET a:2 1');
    t.same(await heard(), []);
    await rig.run(change);
    t.same(await heard(), ['right:1'], change);
  }
  await tracker.call('GET', 'right:1');
  await rig.run('SET a:1 5');
  await heard();
  t.equal(await tracker.call('FEATURE.GET', 'right:1', 'MAXAGE', 60_000), '1');
  await until(async () => (await rig.run('GET right:1')) === '11');
  t.same(await heard(), ['right:1'], 'a stale value that is replaced');
  await tracker.close();
});

await test('a table gains and loses its function', async (t) => {
  await rig.run('MSET a:1 1 a:2 2 a:3 3 convertible:1 50');
  t.same(await rig.run('MGET converted:1 converted:2'), ['50', null]);
  await rig.reload({ hasConvertible: true });
  t.same(await rig.run('MGET convertible:1 converted:1 converted:2 converted:3'), ['50', '50', '2', '3']);
  t.match(await rig.ask('SET convertible:2 9'), { message: /key 'convertible:2'.* cannot be written/ });
  await rig.run('WATCH converted:1', 'DEL convertible:1');
  t.equal(await rig.run('MULTI', 'EXEC'), null);
  t.equal(await rig.run('GET converted:1'), '1');
  await rig.flood();
  await rig.reload();
  t.same(await rig.run('MGET convertible:1 converted:2'), [null, null]);
  t.equal(await rig.run('INCR convertible:3', 'GET converted:3'), '1');
});

await test('a write while no table is declared is not overlooked', async (t) => {
  await rig.run('SET a:1 1', 'GET sum:1');
  writeFileSync(rig.module, 'export default {};');
  await rig.run('FEATURE.RELOAD', 'SET a:1 2');
  await rig.reload();
  t.equal(await rig.run('GET sum:1'), '2');
});

await timedTest("a table's ttl is the default lifetime", async (t, rig) => {
  t.ok((await rig.run('SET session:1 1', 'TTL session:1')) > 3500);
  t.ok((await rig.run('INCR session:2', 'TTL session:2')) > 3500);
  t.ok((await rig.run('SET session:1 1 EX 9000', 'TTL session:1')) > 8900);
  t.equal(await rig.run('SET a:1 1', 'GET brief:1'), '1');
  rig.setSalt(10);
  await clock.advance(rig.server, 110);
  t.equal(await rig.run('GET brief:1'), '11');
});

await test('bad input names the table and key, and the server goes on', async (t) => {
  await rig.run('SET a:text seven', 'HSET a:hash field 1');
  for (const [key, reason] of Object.entries({
    'throws:1': /compute failed: .*JSON/,
    'rejects:1': /compute failed: no +luck/,
    'hangs:1': /compute timed out after 30 ms/,
    'mistyped:1': /wrong type: the value is a string/,
    'sum:text': /the input 'a:text' of table 'a' does not decode: it is not a number/,
    'sum:hash': /the input 'a:hash' of table 'a' does not decode: it holds a hash/,
    'keysThrow:1': /keys failed/,
    'keysMistyped:1': /keys must return an array of strings/,
    'keysStray:1': /'b:1' is in none of the tables in from/,
    'fan:1025': /more than 1024 keys/,
  })) {
    const [error, next] = await rig.client.pipeline([
      ['GET', key],
      ['GET', 'sum:1'],
    ]);
    t.match(error.message, `ERR table '${key.split(':')[0]}', key '${key}': `);
    t.match(error.message, reason);
    t.equal(next, '0');
  }
  t.equal(await rig.run('GET fan:1024'), '1024');
  t.match(await rig.ask('GET dependent:1'), { message: /table 'throws', key 'throws:1'/ });
  t.equal(await rig.run('SET a:1 4', 'GET dependent:1'), '4', 'a failure is not remembered');
});

await test('a slow synchronous function is logged', async (t) => {
  await rig.run('GET blocks:1');
  const isWarning = (line) => line.includes('slow synchronous function') && line.includes('blocks');
  await t.resolves(until(() => rig.server.output().split('\n').some(isWarning)));
});

await timedTest('what was computed ahead of a long wait is checked again after it', async (t, rig) => {
  await rig.run('SET a:1 1', 'SET a:2 1', 'SET a:3 1 PX 400', 'GET left:2');
  rig.closeGate();
  const replies = rig.client.pipeline(
    ['GET left:2', 'GET slow:1', 'GET shared:2', 'GET lagging:2', 'GET converted:2', 'GET left:3'].map(
      (line) => line.split(' '),
    ),
  );
  // The second compute of `left` is for the last read of the pipeline.
  const observer = await rig.server.connect();
  await until(async () => (await stats(observer, 'left')).computes === 2);
  await clock.advance(rig.server, 401);
  await until(async () => (await rig.ask('EXISTS a:3')) === 0);
  await rig.ask('SET a:2 100');
  rig.openGate();
  const [, , ...late] = await replies;
  const fresh = await rig.run('MGET shared:2 lagging:2 converted:2 left:3');
  t.same(late, fresh);
});

await test('a function that takes the entity is given only text', async (t) => {
  const binary = (prefix) => Buffer.concat([Buffer.from(prefix), Buffer.of(0xff)]);
  await rig.client.call('SET', binary('text:'), 'four');
  t.equal(await rig.client.call('GET', binary('length:')), '4');
  t.match(await rig.client.call('GET', binary('fan:')), { message: /fan.*not UTF-8/ });
});

await test('a slow compute holds up no earlier reply of its pipeline', async (t) => {
  await rig.run('SET a:1 1');
  await rig.flood();
  rig.closeGate();
  const keys = ['a:1', 'sum:1', 'left:1', 'slow:1', 'b:1'];
  rig.client.write(encode(keys.map((key) => ['GET', key])));
  t.same((await rig.client.read(3)).map(toValue), ['1', '1', '3']);
  rig.openGate();
  t.same((await rig.client.read(2)).map(toValue), ['1', null]);
});
