import { existsSync, mkdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { loadSettings } from '../../../src/base/config/load.js';
import { Rig } from '../../storage/rig.js';
import { until } from '../../support/until.js';
import { folder, newPath, readPath } from './setup.js';

const KEYS = Array.from({ length: 2000 }, (_, index) => `key:${index}`);
const TABLES = `export default {
  a: {},
  twice: { from: ['a'], cost: 0.25, compute: ([a]) => a + a },
  origin: { cost: 7, load: async (entity) => entity, save: async () => {} },
};`;

async function start(t, settings = {}) {
  const path = newPath();
  const rig = await Rig.start(t, { 'trace-file': path, 'trace-sample': 1, ...settings });
  const sample = (share) => rig.call('CONFIG', 'SET', 'trace-sample', share);
  const reaches = (status) => until(async () => (await rig.client.info('trace')).trace_status === status);
  const finish = async () => {
    await sample(0);
    await reaches('off');
    return (await readPath(path)).accesses;
  };
  const readAll = () => rig.client.pipeline(KEYS.map((key) => ['GET', key]));
  return { rig, path, sample, reaches, finish, readAll };
}

const summary = ({ op, key, bytes, costMs }) => [op, key, bytes, costMs].filter((x) => x !== null).join(' ');

t.test('records what clients do, in either tier, and nothing that the store does', async (t) => {
  const { rig, path, finish } = await start(t);
  const binary = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
  const startedAt = Date.now();
  await rig.client.pipeline([
    ['FEATURE.SET', 'cheap', 'abc', 'COST', 0.125, 'PX', 60_000],
    ['SET', 'large', 'x'.repeat(100_000)],
    ['SET', 'brief', 'x', 'PX', 5000],
    ['SET', binary, ''],
  ]);
  await rig.spill('cheap', 'large');
  rig.skip(6000);
  await rig.client.pipeline([
    ['TOUCH', 'large'],
    ['MGET', 'cheap', 'large', 'brief'],
    ['DEL', 'cheap'],
    ['SET', 's', 'ab'],
    ['APPEND', 's', 'cd'],
    ['RENAME', 's', 'r'],
    ['HSET', 'h', 'f', 'v'],
    ['HDEL', 'h', 'f'],
  ]);
  t.equal(await rig.call('GET', 'r'), 'abcd');
  const accesses = await finish();
  t.same(accesses.map(summary), [
    ...['set cheap 3 0.125', 'set large 100000', 'set brief 1', `set ${binary.toString('latin1')} 0`],
    ...['get large 100000', 'get cheap', 'get large 100000', 'get brief', 'del cheap'],
    ...['set s 2', 'set s 4', 'set r 4', 'del s', 'set h 4', 'del h', 'get r 4'],
  ]);
  t.same([accesses[0].ttlMs, accesses[1].ttlMs], [60_000, null]);
  t.ok(accesses.every(({ timeMs }) => timeMs >= startedAt && timeMs <= Date.now()));
  const { mode, size } = statSync(path);
  t.equal(mode & 0o777, 0o600);
  t.has(await rig.client.info('trace'), { trace_accesses: accesses.length, trace_bytes: size });
  t.equal(rig.engine.keyspace.tracer, null);
});

t.test('a large hash is one record, and one write for a command', async (t) => {
  const { rig, finish } = await start(t);
  await rig.call('HSET', 'h', ...KEYS.flatMap((key) => [key, 'value']));
  await rig.call('HGET', 'h', KEYS[0]);
  await rig.call('DEL', 'h');
  const bytes = KEYS.reduce((sum, key) => sum + 2 + key.length + 'value'.length, 0);
  t.same((await finish()).map(summary), [`set h ${bytes}`, `get h ${bytes}`, 'del h']);
});

t.test('a result is written after the read that made it', async (t) => {
  const tables = join(folder, 'tables.mjs');
  writeFileSync(tables, TABLES);
  const { rig, finish } = await start(t, { tables });
  const steps = [
    [['SET', 'a:1', 'x'], 'set a:1 1'],
    [['GET', 'twice:1'], 'get twice:1 2 0.25', 'set twice:1 2 0.25'],
    [['GET', 'twice:1'], 'get twice:1 2 0.25'],
    [['SET', 'a:1', 'xy'], 'set a:1 2'],
    [['GET', 'twice:1'], 'del twice:1', 'get twice:1 4 0.25', 'set twice:1 4 0.25'],
    [['GET', 'origin:abc'], 'get origin:abc 3 7', 'set origin:abc 3 7'],
    [['FEATURE.INVALIDATE', 'origin']],
    [['GET', 'origin:abc'], 'del origin:abc', 'get origin:abc 3 7', 'set origin:abc 3 7'],
    [['GETSET', 'origin:abc', 'z'], 'get origin:abc 3 7', 'set origin:abc 1'],
  ];
  for (const [command] of steps) await rig.call(...command);
  t.same(
    (await finish()).map(summary),
    steps.flatMap(([, ...lines]) => lines),
  );
});

t.test('samples by key, with a file for each share, and completes it on a stop', async (t) => {
  const { rig, path, sample, readAll } = await start(t, { 'trace-sample': 0 });
  await readAll();
  t.notOk(existsSync(path));
  await sample(0.25);
  await readAll();
  await sample(0.25);
  await readAll();
  await sample(1);
  await readAll();
  await rig.restart({ checkpoint: false });

  const [part, whole] = [await readPath(`${path}.1`), await readPath(path)];
  const once = [...new Set(part.keys)];
  t.same([part.trace.sampleShare, whole.trace.sampleShare], [0.25, 1]);
  t.ok(once.length > 380 && once.length < 620, `${once.length} of 2000`);
  t.equal(part.keys.join(), [...once, ...once].join());
  t.equal(whole.keys.join(), KEYS.join());
});

t.test('stops at its size, and a failure ends only the recording', async (t) => {
  const path = join(folder, 'later', 'trace.csv');
  const { rig, sample, reaches, readAll } = await start(t, { 'trace-file': path, 'trace-max-size': '10kb' });
  await reaches('failed');
  t.match(rig.takeComplaints(), [/ENOENT.*Recording the trace failed/]);
  t.equal(await rig.call('SET', 'a', 'b'), 'OK');

  mkdirSync(join(folder, 'later'));
  await sample(0);
  await sample(1);
  await readAll();
  await reaches('full');
  const { keys } = await readPath(path);
  t.equal(keys.join(), KEYS.slice(0, keys.length).join());
  t.ok(statSync(path).size <= 10_240 && statSync(path).size > 10_200);
  t.equal(rig.engine.keyspace.tracer, null);
});

t.test('a share needs a file, and lies from 0 to 1', async (t) => {
  t.throws(() => loadSettings(['--trace-sample', '0.5']), /needs a trace-file/);
  t.throws(() => loadSettings(['--trace-file', 't', '--trace-sample', '5']), /between 0 and 1/);
  t.throws(() => loadSettings(['--trace-file', 't', '--trace-sample', '1%']), /a share such as 0.01/);
});
