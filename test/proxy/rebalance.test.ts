// The subtests share their servers, and each leaves the ring at rest for the next.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { SYSTEM } from '../../src/base/platform/platform.js';
import { loadRingState } from '../../src/proxy/ring/ring-state.js';
import { callsOf, NEEDS_ACL, NEEDS_RUN_ID, startBackend } from '../support/backend.js';
import { pairs, Random, until, type Client, type Command } from '../support/client.js';
import { startRelay } from '../support/pool.js';
import { SCALE, seedOf } from '../support/scale.js';
import { freePort, startWarmfront, type Server } from '../support/servers.js';
import { findBreaches } from './trial/checker.js';
import { rebalance, startRebalance, urlOf } from './trial/command-line.js';
import { errorOf, findKey, placement, ringOf, startDurableRedis, untilDown } from './trial/rig.js';
import { Workload } from './trial/workload.js';

const SEED = seedOf(1);
const MAX_STALENESS_MS = 100;
const KEY_COUNT = 1200;

const [a, b, c, d, e] = await Promise.all([
  startBackend(),
  startBackend(),
  startBackend(),
  startWarmfront(),
  startDurableRedis(),
]);
const relay = await startRelay(e);
const servers: Record<string, Server> = { a, b, c, d, e };
const nodes: Record<string, { address: string }> = { ...servers, e: relay };
/** A ring is spelled by the names of its nodes, such as `abc`. */
const ring = (names: string) => ringOf(Object.fromEntries([...names].map((name) => [name, nodes[name]])));
const ownerIn = (names: string) => placement(...names);
const keyOn = (name: string, names: string, prefix: string) => {
  const ownerOf = ownerIn(names);
  return findKey(prefix, (key) => ownerOf(key) === name);
};

const settings = { backends: ring('abc'), 'backend-timeout': 60_000, 'max-staleness': MAX_STALENESS_MS };
const [proxy, second] = await Promise.all([
  startWarmfront({ ...settings, 'near-cache': 'no' }),
  startWarmfront(settings),
]);
let client = await proxy.connect();
t.teardown(async () => {
  await Promise.all([proxy, second, a, b, c, d, e].map((server) => server.dispose()));
  await relay.close();
  if (t.passing()) return;
  for (const server of [proxy, second, a, b, c, d, e])
    process.stderr.write(`${server.address} said:\n${server.output()}`);
});

async function ask(server: Server, ...command: Command) {
  const direct = await server.connect();
  return direct.call(...command).finally(() => direct.close());
}

const change = (names: string) => client.call('CONFIG', 'SET', 'backends', ring(names));
const isChanging = async () => (await client.info('pool')).pool_needs_rebalance === 1;

async function fieldsOf<Fields>(...command: Command) {
  const reply = await client.call(...command);
  if (!Array.isArray(reply)) throw new Error(errorOf(reply));
  return Object.fromEntries(pairs(reply)) as Fields;
}

const status = () => fieldsOf<{ change: string; backends: [string][] }>('POOL', 'STATUS');

async function drain(backend: string) {
  let cursor = '0';
  do ({ cursor } = await fieldsOf<{ cursor: string }>('POOL', 'MOVE', backend, cursor));
  while (cursor !== '0');
}

/** The steps of `warmfront rebalance`, without the cost of a process. */
async function settle() {
  const { change, backends } = await status();
  for (const [backend] of backends) await drain(backend);
  await client.call('POOL', 'FINISH', change);
}

async function startOver(names: string) {
  await client.call('FLUSHALL');
  await change(names);
  if (await isChanging()) await settle();
}

/** With one character for each byte. */
async function scan(client: Client, ...options: Command) {
  const keys = new Set<string>();
  let cursor = '0';
  do {
    const { items, type, data } = await client.callRaw('SCAN', cursor, ...options);
    if (type === 'error') throw new Error(data.toString());
    for (const { data } of items[1].items) keys.add(data.toString('latin1'));
    cursor = items[0].data.toString();
  } while (cursor !== '0');
  return [...keys].filter((key) => !key.startsWith('__warmfront__/'));
}

/** Each key with the name of the backend that has it. */
async function locations() {
  const lists = Object.entries(servers).map(async ([name, server]) => {
    const direct = await server.connect();
    const keys = await scan(direct, 'COUNT', 1000).finally(() => direct.close());
    return keys.map((key) => `${name} ${key}`);
  });
  return (await Promise.all(lists)).flat().sort().join('\n');
}

function expectedLocations(keys: Buffer[], names: string) {
  const ownerOf = ownerIn(names);
  const lines = keys.map((key) => `${ownerOf(key)} ${key.toString('latin1')}`);
  return lines.sort().join('\n');
}

const random = new Random(1);
const plainKeys = Array.from({ length: KEY_COUNT }, () => random.bytes(12));
const fillPlain = () => client.call('MSET', ...plainKeys.flatMap((key) => [key, key]));
async function countPlain() {
  const { items } = await client.callRaw('MGET', ...plainKeys);
  return items.filter(({ data }, index) => data.equals(plainKeys[index])).length;
}

await t.test('two proxies lose and resurrect nothing while the ring grows and shrinks', async (t) => {
  const workload = new Workload({ seed: SEED, groups: 120, hotGroups: 4, writeShare: 0.4, pauseMs: 40 });
  t.teardown(() => workload.stop());
  const steady = Array.from({ length: 100 }, (_, index) => `${index}:steady`);
  await client.call('MSET', ...steady.flatMap((key) => [key, 1]));
  await workload.fill('first', proxy);
  for (const protocol of [2, 3] as const) {
    workload.addClient('first', proxy, protocol);
    workload.addClient('second', second, protocol);
  }
  const scanner = await second.connect();
  const scanSizes = new Set<number>();
  const scanning = new AbortController();
  const scans = (async () => {
    for (; !scanning.signal.aborted; await sleep(50))
      scanSizes.add((await scan(scanner, 'MATCH', '*:steady', 'COUNT', 100)).length);
  })();

  const onBoth = async (...command: Command) => {
    for (const server of [proxy, second]) t.equal(await ask(server, ...command), 'OK');
  };
  const changeBoth = async (names: string) => {
    await onBoth('CLIENT', 'PAUSE', 60_000, 'WRITE');
    await onBoth('CONFIG', 'SET', 'backends', ring(names));
    await onBoth('CLIENT', 'UNPAUSE');
    await sleep(200 * SCALE);
  };
  // The second goes through two changes, one of which removes a backend.
  for (const changes of [['abcd'], ['abcde', 'bcde']]) {
    for (const names of changes) await changeBoth(names);
    t.match(await rebalance([urlOf(proxy), urlOf(second)]), { code: 0, output: /^Moved [1-9]/m });
  }
  scanning.abort();
  await Promise.all([scans, workload.stop()]);
  await sleep(MAX_STALENESS_MS);
  await workload.readAll('first', proxy);
  await workload.readAll('second', second);

  const { history } = workload;
  t.strictSame(findBreaches(history, MAX_STALENESS_MS).slice(0, 3), [], `${history.writes.length} writes`);
  t.strictSame([history.errors, history.dropped], [[], 0], 'no error and no dropped client');
  t.strictSame([...scanSizes], [steady.length], 'every scan found every key that stayed');
  t.strictSame([await isChanging(), (await scanner.info('pool')).pool_needs_rebalance], [false, 0]);
  t.match(await locations(), /^b /, 'the backend that left has no keys');
});

await t.test(
  'no key moves while writes are paused, since another proxy may not have the new ring',
  async (t) => {
    const key = keyOn('a', 'abcde', 'paused');
    await client.call('SET', key, 'value');
    await client.call('CLIENT', 'PAUSE', 60_000, 'WRITE');
    await change('abcde');
    const [watcher, reader] = [await proxy.connect(), await proxy.connect()];
    const replies = [watcher.call('WATCH', key), reader.pipeline([['MULTI'], ['GET', key], ['EXEC']])];
    await sleep(200);
    t.equal(await ask(second, 'GET', key), 'value');
    await client.call('CLIENT', 'UNPAUSE');
    t.strictSame(await Promise.all(replies), ['OK', ['OK', 'QUEUED', ['value']]]);
  },
);

await t.test('the command line', async (t) => {
  await startOver('abc');
  const nobody = `127.0.0.1:${await freePort()}`;
  await ask(second, 'CONFIG', 'SET', 'requirepass', 'secret');
  const signedIn = (password: string) => `redis://:${password}@${second.address}`;
  const cases: [Parameters<typeof rebalance>, number, RegExp][] = [
    [[[`redis://${nobody}`], '--help'], 0, /^Usage: warmfront rebalance/],
    [[[`http://${nobody}`]], 1, /^warmfront rebalance: --url must have the form/],
    [[[`redis://${nobody}`]], 1, /^warmfront rebalance: 127.0.0.1:\d+: .*ECONNREFUSED.*\n$/],
    [[[signedIn('guess')]], 1, /^warmfront rebalance: 127.0.0.1:\d+: WRONGPASS(?!.*guess).*\n$/],
    [[[urlOf(a)]], 1, /^warmfront rebalance: 127.0.0.1:\d+: .*not a Warmfront/],
    [[[urlOf(proxy), signedIn('secret')]], 1, /have different rings/],
  ];
  for (const [words, code, output] of cases) t.match(await rebalance(...words), { code, output });
  t.match(errorOf(await ask(d, 'POOL', 'STATUS')), /not a proxy over a ring/);
  await second.kill();
});

await t.test('a fourth backend takes about a quarter of the keys, and no other key moves', async (t) => {
  const [brief, large, feature] = ['brief', 'large', 'feature'].map((name) => keyOn('d', 'abcd', name));
  const keys = [...plainKeys, ...[brief, large, feature].map((key) => Buffer.from(key))];
  const expiresAt = Date.now() + 3_600_000;
  // More than can be read in one command, or written in one.
  const fields = Array.from({ length: 1100 }, (_, index) => [index, String(index).padEnd(4000)]);
  await fillPlain();
  await client.pipeline([
    ['SET', brief, '', 'PXAT', expiresAt],
    ['HSET', large, ...fields.flat()],
    ['PEXPIREAT', large, expiresAt],
    ['FEATURE.SET', feature, 'value', 'COST', 25, 'TS', 1000],
  ]);
  const describe = async () => [
    ...(await client.pipeline([
      ['GET', brief],
      ['PEXPIRETIME', brief],
      ['HLEN', large],
      ['HMGET', large, 0, 1099],
      ['PEXPIRETIME', large],
      ['OBJECT', 'TS', feature],
      ['TTL', feature],
    ])),
    Number((await fieldsOf<Record<string, string>>('FEATURE.META', feature))['cost-ms']),
    await countPlain(),
  ];
  const ends = [fields[0][1], fields[1099][1]];
  const whole = ['', expiresAt, 1100, ends, expiresAt, '1000', -1, 25, KEY_COUNT];
  t.strictSame(await describe(), whole);

  const [before, after] = [ownerIn('abc'), ownerIn('abcd')];
  const moving = keys.filter((key) => before(key) !== after(key)).length;
  t.ok(Math.abs(moving / keys.length - 0.25) < 0.05, `${moving} of ${keys.length} keys change owner`);
  await change('abcd');
  t.strictSame(await describe(), whole, 'reads find the keys that have not moved');
  const dryRun = await rebalance([urlOf(proxy)], '--dry-run');
  t.match(dryRun, { code: 0, output: `Would move ${moving} of ${keys.length} keys` });
  t.ok((await locations()) === expectedLocations(keys, 'abc'), 'neither they nor a dry run move any');
  t.ok(await isChanging());

  const stayers = await Promise.all([a, b, c].map((server) => server.connect()));
  const writes = () =>
    Promise.all(stayers.flatMap((direct) => [callsOf(direct, 'set'), callsOf(direct, 'hset')]));
  const writesBefore = await writes();
  t.match(await rebalance([urlOf(proxy)]), { code: 0, output: `Moved ${moving} of ${keys.length} keys` });
  t.ok((await locations()) === expectedLocations(keys, 'abcd'), 'each key is on its owner alone');
  t.strictSame(await writes(), writesBefore, 'no key is written to the other three');
  t.strictSame(await describe(), whole, 'from Redis to Warmfront');
  t.notOk(await isChanging());

  await change('abc');
  await settle();
  t.ok((await locations()) === expectedLocations(keys, 'abc'), 'a backend that is removed hands all back');
  t.strictSame(await describe(), whole, 'from Warmfront to Redis');
});

await t.test('a key that cannot be moved is reported and stays readable', async (t) => {
  await startOver('abc');
  const [toWarmfront, toRedis] = [keyOn('d', 'abcde', 'stream'), keyOn('e', 'abcde', 'stream')];
  await client.pipeline([
    ['XADD', toWarmfront, '1-1', 'field', 1],
    // Warmfront allows no name this long.
    ['XGROUP', 'CREATE', toWarmfront, 'g'.repeat(70_000), 0],
    ['XADD', toRedis, '1-1', 'field', 1],
    ['EXPIRE', toRedis, 1000],
  ]);
  await change('abcde');
  const { code, output } = await rebalance([urlOf(proxy)]);
  t.equal(code, 1);
  t.match(output, `"${toWarmfront}": ERR a key cannot be moved to ${d.address}`);
  t.ok(await isChanging());
  t.match(errorOf(await client.call('XADD', toWarmfront, '*', 'field', 2)), /cannot be moved/);
  t.equal(await client.call('XLEN', toWarmfront), 1);
  t.equal(await ask(e, 'XLEN', toRedis), 1, 'between Redis nodes, any type moves');
  t.ok(Number(await ask(e, 'TTL', toRedis)) > 0);
});

await t.test('changing back before a rebalance loses nothing', async (t) => {
  await startOver('abc');
  const [written, deleted, untouched] = ['set', 'del', 'same'].map((name) => keyOn('d', 'abcd', name));
  await client.call('MSET', written, 'old', deleted, 'old', untouched, 'old');
  await change('abcd');
  const first = await status();
  await client.call('SET', written, 'new');
  await client.call('DEL', deleted);
  await change('abc');
  t.strictSame(await client.call('MGET', written, deleted, untouched), ['new', null, 'old']);
  await drain(d.address);

  await change('abcd');
  const refusal = errorOf(await client.call('POOL', 'FINISH', first.change));
  t.match(refusal, /has changed again/, 'a rebalance from before has not seen the keys that went back');
  await settle();
  t.strictSame(await client.call('MGET', written, deleted, untouched), ['new', null, 'old']);
});

await t.test('a read that is out when its backend leaves is answered', async (t) => {
  await startOver('abce');
  const key = keyOn('e', 'abce', 'leaving');
  await client.call('SET', key, 'value');
  await change('abc');
  await drain(relay.address);
  const { change: name } = await status();
  const reader = await proxy.connect();
  // A proxy counts the keys of a Kvrocks by scanning them.
  const stalled = relay.stallAt('DBSIZE', 'SCAN');
  const size = reader.call('DBSIZE');
  await stalled;
  t.equal(await client.call('POOL', 'FINISH', name), 'OK');
  relay.resume();
  t.equal(await size, 1);
});

await t.test('a backend keeps its keys under another spelling of its address', NEEDS_RUN_ID, async (t) => {
  await startOver('abc');
  const key = keyOn('a', 'abc', 'respelled');
  const detour = await startRelay(a);
  t.teardown(() => detour.close());
  await client.call('SET', key, 0);
  for (const [index, backends] of [ringOf({ a: detour, b, c }), ring('abc')].entries()) {
    t.equal(await client.call('CONFIG', 'SET', 'backends', backends), 'OK');
    t.equal(await client.call('INCR', key), index + 1);
    await settle();
  }
  t.equal(await client.call('GET', key), '2');
});

await t.test('a key that keeps changing on its former owner holds up no other', async (t) => {
  await startOver('abc');
  const [before, after] = [ownerIn('abc'), ownerIn('abce')];
  const [busy, calm] = ['busy', 'calm'].map((name) =>
    findKey(name, (key) => before(key) === 'a' && after(key) === 'e'),
  );
  await client.call('MSET', busy, 0, calm, 0);
  await change('abce');
  const direct = await a.connect();
  const writing = new AbortController();
  const writes = (async () => {
    while (!writing.signal.aborted) await direct.call('SET', busy, 0, 'XX');
  })();
  const [, reply] = await client.pipeline([
    ['INCR', busy],
    ['INCR', calm],
  ]);
  writing.abort();
  await writes;
  t.equal(reply, 1);
});

await t.test('an old value never returns with a backend', async (t) => {
  const [written, deleted] = ['set', 'del'].map((name) => keyOn('e', 'abce', name));
  const fill = async () => {
    await startOver('abce');
    await client.call('MSET', written, 'old', deleted, 'old');
  };
  const leave = async () => {
    t.equal(await change('abc'), 'OK');
    t.equal(await client.call('SET', written, 'new'), 'OK');
    await client.call('DEL', deleted);
  };
  const comeBack = async (message: string) => {
    t.equal(await change('abce'), 'OK');
    t.strictSame(await client.call('MGET', written, deleted), ['new', null], message);
    await settle();
    t.strictSame(await client.call('MGET', written, deleted), ['new', null]);
  };

  await fill();
  await leave();
  await comeBack('it left alive');

  await fill();
  await leave();
  await settle();
  await ask(e, 'SET', deleted, 'from a snapshot');
  t.match(errorOf(await change('abce')), /must be up and empty/);
  await ask(e, 'FLUSHALL');
  await comeBack('it left alive, and then loaded old data');

  await fill();
  await e.kill();
  await leave();
  t.match(errorOf(await change('abce')), /must be up and empty/);
  await e.restart();
  t.equal(await ask(e, 'GET', deleted), 'old');
  await proxy.kill();
  await proxy.restart({ backends: ring('abc') });
  client = await proxy.connect();
  t.match(errorOf(await change('abce')), /must be up and empty/);
  await ask(e, 'FLUSHALL');
  await comeBack('it left dead');
});

await t.test('a change of the ring ends a watch, whose other keys may have a new owner', async (t) => {
  await startOver('abc');
  const [before, after] = [ownerIn('abc'), ownerIn('abcd')];
  const stays = findKey('watched', (key) => after(key) === 'a');
  const moves = findKey('watched', (key) => before(key) === 'a' && after(key) === 'd');
  const watcher = await proxy.connect();
  t.equal(await watcher.call('WATCH', stays, moves), 'OK');
  t.equal(await change('abcd'), 'OK');
  await client.call('SET', moves, 1);
  t.strictSame(await watcher.pipeline([['MULTI'], ['SET', stays, 1], ['EXEC']]), ['OK', 'QUEUED', null]);
  await client.call('DEL', moves);
  await change('abc');
  await settle();
});

await t.test('a promoted replica takes over, and a restart keeps it', async (t) => {
  const [old, promoted] = await Promise.all([startBackend(), startBackend()]);
  const lone = await startWarmfront({ backends: `${old.address}=shard`, 'backend-timeout': 60_000 });
  t.teardown(() => Promise.all([old, promoted, lone].map((server) => server.dispose())));
  for (const server of [old, promoted]) await ask(server, 'SET', 'count', 1);
  await ask(old, 'REPLICAOF', '127.0.0.1', promoted.port);
  t.equal(await ask(lone, 'CONFIG', 'SET', 'backends', `${promoted.address}=shard`), 'OK');
  t.equal(await ask(lone, 'INCR', 'count'), 2);

  await lone.restart();
  t.strictSame(await ask(lone, 'CONFIG', 'GET', 'backends'), ['backends', `${promoted.address}=shard`]);
  t.equal(await ask(lone, 'INCR', 'count'), 3);
});

await t.test('a rebalance resumes after it, the proxy or a backend is killed', NEEDS_ACL, async (t) => {
  await startOver('abc');
  await fillPlain();
  await change('abce');
  const [source, , last] = [a, b, c].sort((x, y) => (x.address < y.address ? -1 : 1));

  // A source that refuses deletes leaves keys on both sides, as a kill at the worst moment would.
  await ask(source, 'ACL', 'SETUSER', 'default', '-unlink');
  await ask(last, 'CLIENT', 'PAUSE', 60_000, 'WRITE');
  const killed = await startRebalance([urlOf(proxy)]);
  const held = await last.connect();
  await until(async () => (await held.info('clients')).blocked_clients !== 0, 60_000);
  await killed.signal('SIGKILL');
  t.match(killed.output(), /scanned \d+ of about \d+ keys/, 'it shows progress');
  t.equal(await countPlain(), KEY_COUNT);
  await proxy.kill();
  await ask(source, 'ACL', 'SETUSER', 'default', '+unlink');
  await ask(last, 'CLIENT', 'UNPAUSE');
  await proxy.restart({ backends: ring('abce') });
  client = await proxy.connect();
  t.ok(await isChanging());
  t.equal(await countPlain(), KEY_COUNT);

  const [before, after] = [ownerIn('abc'), ownerIn('abce')];
  const [twice] = plainKeys.filter((key) => servers[before(key)] === source && after(key) === 'e');
  t.strictSame([await ask(source, 'EXISTS', twice), await ask(e, 'EXISTS', twice)], [1, 1]);
  t.equal(await client.call('DEL', twice), 1);
  await e.kill();
  t.match(errorOf(await client.call('POOL', 'MOVE', source.address, 0)), /^UNAVAILABLE /);
  await e.restart();
  await untilDown(client, 0);
  t.match(await rebalance([urlOf(proxy)]), { code: 0 });
  const left = plainKeys.filter((key) => !key.equals(twice));
  t.ok((await locations()) === expectedLocations(left, 'abce'), 'each key is on its owner alone');
  t.equal(await countPlain(), left.length);
});

await t.test('a damaged ring.json stops the start, and is left as it is', async (t) => {
  await proxy.kill();
  const file = join(proxy.dir, 'ring.json');
  const damaged = readFileSync(file, 'utf8').slice(0, 40);
  writeFileSync(file, damaged);
  await t.rejects(proxy.restart(), { exitCode: 1, output: `Cannot read ${file}` });
  t.equal(readFileSync(file, 'utf8'), damaged);

  const layout = { backends: ring('a'), hash: 'md5', tag: '{}' };
  const state = { format: 1, current: layout, former: [], abandoned: [] };
  for (const damage of [
    { format: 2 },
    { former: null },
    { current: { ...layout, hash: 'sha' } },
    { former: [{ ...layout, backends: '' }] },
  ]) {
    writeFileSync(file, JSON.stringify({ ...state, ...damage }));
    await t.rejects(
      loadRingState(proxy.dir, SYSTEM.files),
      /Cannot read .*ring.json/,
      JSON.stringify(damage),
    );
  }
});
