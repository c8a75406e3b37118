import { execSync } from 'node:child_process';
import { appendFileSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { pino } from 'pino';
import t, { type Test } from 'tap';
import { SYSTEM } from '../../../src/base/platform/platform.js';
import { DataFolder } from '../../../src/storage/data-folder.js';
import { Segments } from '../../../src/storage/journal/segments.js';
import { checkFolder } from '../../../src/tools/check/folder.js';
import { Random, type Command } from '../../support/client.js';
import { Faults } from './harness/faults.js';
import { crashAndRestart, refusalOf, run, start } from './harness/fixture.js';
import { fingerprint, flipByte, segmentsOf } from './harness/folder.js';
import { allIntact, keysOf, store, survey } from './harness/records.js';

/** A killed server whose one segment holds `count` transactions, and the size of that segment after each. */
async function journalOfTransactions(t: Test, count: number, paddingBytes: number) {
  const server = await start(t, { maxmemory: '16mb' });
  const client = await server.connect();
  const [path] = segmentsOf(server.dir);
  const ends = [statSync(path).size];
  for (let index = 0; index < count; index++) {
    await run(client, [
      ['MULTI'],
      ['INCR', 'first'],
      ['SET', 'padding', 'x'.repeat(paddingBytes)],
      ['INCR', 'last'],
      ['EXEC'],
    ]);
    ends.push(statSync(path).size);
  }
  await server.kill();
  return { server, path, ends, whole: readFileSync(path) };
}

await t.test('every cut, and every damaged byte, of a small segment', async (t) => {
  const { server, path, ends, whole } = await journalOfTransactions(t, 3, 1);
  const folder = await DataFolder.open(server.dir, undefined, SYSTEM);
  await folder.rocks.close();
  const log = pino({ enabled: false });
  const replay = async (bytes: Buffer) => {
    writeFileSync(path, bytes);
    let edits = 0;
    const segments = new Segments(folder.journalPath, folder.seed, SYSTEM.files);
    await segments.load(null);
    for await (const entries of segments.read(log))
      edits += entries.filter(({ type }) => type === 'edit').length;
    return `${edits} edits in ${statSync(path).size} bytes`;
  };

  const outcomes = [];
  const wanted = [];
  for (let cut = ends[0]; cut <= whole.length; cut++) {
    const kept = ends.findLastIndex((end) => end <= cut);
    outcomes.push(await replay(whole.subarray(0, cut)));
    wanted.push(`${kept * 3} edits in ${ends[kept]} bytes`);
  }
  t.strictSame(outcomes, wanted, 'a cut keeps the whole transactions before it');

  const unnoticed = [];
  for (let position = 0; position < ends[2]; position++) {
    const damaged = Buffer.from(whole);
    damaged[position] ^= 1 << (position % 8);
    if (!/journal is damaged/.test(await replay(damaged).catch(String))) unnoticed.push(position);
  }
  t.strictSame(unnoticed, [], 'damage before the last frame is an error');
});

await t.test('a torn tail is dropped, and writing goes on after it', async (t) => {
  // These transactions span several frames.
  const { server, path, ends, whole } = await journalOfTransactions(t, 3, 300_000);
  const garbage = new Random(1).bytes(5000);
  const tails: [string, Buffer, number][] = [
    ['a cut in the middle frame of a transaction', whole.subarray(0, ends[2] + 150_000), 2],
    ['a cut in its last frame', whole.subarray(0, -1), 2],
    [
      'zeros in place of the end',
      Buffer.concat([whole.subarray(0, ends[1] + 1000), Buffer.alloc(400_000)]),
      1,
    ],
    ['garbage after the end', Buffer.concat([whole, garbage]), 3],
  ];
  for (const [name, bytes, kept] of tails) {
    await server.kill();
    writeFileSync(path, bytes);
    const client = await (await server.restart()).connect();
    t.strictSame(await client.call('MGET', 'first', 'last'), [`${kept}`, `${kept}`], name);
    t.match(server.output(), /torn tail/);
  }
  await run(await server.connect(), [['INCR', 'last']]);
  t.equal(await (await crashAndRestart(server)).call('GET', 'last'), '4');
});

await t.test('damage before the tail stops the start, and the advice works', async (t) => {
  const { server, path, ends } = await journalOfTransactions(t, 5, 100);
  flipByte(path, ends[2] + 40);
  const before = fingerprint(join(server.dir, 'journal'));
  const refusal = await refusalOf(server.restart());
  t.equal(refusal?.exitCode, 1);
  t.match(refusal?.output, `damaged at byte ${ends[2]} of ${path}`);
  t.match(refusal?.output, `truncate that file to ${ends[2]} bytes`);
  t.strictSame(fingerprint(join(server.dir, 'journal')), before, 'the journal is untouched');

  writeFileSync(path, readFileSync(path).subarray(0, ends[2]));
  t.strictSame(await (await crashAndRestart(server)).call('MGET', 'first', 'last'), ['2', '2']);
});

await t.test('damage to the start of a segment stops the start, and the advice works', async (t) => {
  const server = await start(t);
  await run(await server.connect(), [['SET', 'saved', '1'], ['SAVE'], ['SET', 'later', '1']]);
  await server.kill();
  // Removing this segment would not help, because RocksDB records that the replay starts with it.
  const [path] = segmentsOf(server.dir);
  flipByte(path, 14);
  const output = (await refusalOf(server.restart()))?.output;
  t.match(output, `damaged at byte 0 of ${path}`);

  writeFileSync(path, '');
  t.match((await refusalOf(server.restart()))?.output, 'damaged at byte 0', 'an emptied file is damage too');

  const [, command] = /`(.+)`/.exec(output);
  execSync(command);
  const client = await crashAndRestart(server);
  t.strictSame(await client.call('MGET', 'saved', 'later'), ['1', null]);
  await run(client, [['SET', 'saved', '2']]);
  t.equal(await (await crashAndRestart(server)).call('GET', 'saved'), '2', 'new writes are durable');
  await server.stop();
  t.has(await checkFolder(server.dir), { faultCount: 0 });
});

await t.test('a journal of three segments', async (t) => {
  const faults = new Faults();
  const server = await start(t, {}, { env: faults.env });
  const keys = keysOf('key', 30);
  await run(await server.connect(), [['SAVE']]);
  // A checkpoint that is cut short has started a segment, and removed none.
  faults.set('rocks.write', 'kill before');
  for (const part of [keys.slice(0, 10), keys.slice(10, 20)]) {
    const client = await server.connect();
    await store(client, part);
    client.write('SAVE\r\n');
    await server.exited;
    await server.restart();
  }
  await store(await server.connect(), keys.slice(20));
  await server.kill();
  const paths = segmentsOf(server.dir);
  t.equal(paths.length, 3);
  const contents = paths.map((path) => readFileSync(path));
  const restore = () => {
    for (const path of segmentsOf(server.dir)) rmSync(path);
    paths.forEach((path, index) => writeFileSync(path, contents[index]));
  };

  const damages: [string, () => void, string][] = [
    ['a torn tail in an earlier segment', () => appendFileSync(paths[0], 'torn'), basename(paths[0])],
    ['an emptied segment', () => writeFileSync(paths[1], ''), basename(paths[1])],
    ['a missing middle segment', () => rmSync(paths[1]), `${basename(paths[1])} is missing`],
    ['a missing oldest segment', () => rmSync(paths[0]), `${basename(paths[0])} is missing`],
    ['no segment at all', () => paths.forEach((path) => rmSync(path)), 'missing'],
  ];
  for (const [name, damage, message] of damages) {
    damage();
    t.match((await refusalOf(server.restart()))?.output ?? 'It started', message, `${name} stops the start`);
    restore();
  }
  t.strictSame(
    await survey(await crashAndRestart(server), keys),
    allIntact(keys),
    'restored, it has everything',
  );
});

await t.test('segments that RocksDB has had already change nothing', async (t) => {
  const server = await start(t);
  let client = await server.connect();
  const fields = keysOf('field', 600).flatMap((field) => [field, 1]);
  const edits: Command[] = [
    ['INCR', 'count'],
    ['APPEND', 'text', 'ab'],
    ['HINCRBY', 'small', 'field', 1],
    ['HINCRBY', 'split', 'field:7', 1],
  ];
  await run(client, [['SET', 'gone', 'a'], ['HSET', 'split', ...fields], ...edits, ['SAVE']]);
  await run(client, [
    ...edits,
    ['APPEND', 'gone', 'b'],
    ['RENAME', 'gone', 'moved'],
    ['HDEL', 'split', 'field:8'],
  ]);
  const [oldPath] = segmentsOf(server.dir);
  const oldBytes = readFileSync(oldPath);
  await run(client, [['SAVE'], ...edits]);

  for (const round of ['once', 'twice']) {
    await server.kill();
    writeFileSync(oldPath, oldBytes);
    client = await (await server.restart()).connect();
    const found = await client.pipeline([
      ['MGET', 'count', 'text', 'gone', 'moved'],
      ['HGET', 'small', 'field'],
      ['HMGET', 'split', 'field:7', 'field:8'],
      ['HLEN', 'split'],
      ['DBSIZE'],
    ]);
    t.strictSame(found, [['3', 'ababab', null, 'ab'], '3', ['4', null], 599, 5], `replayed ${round} more`);
  }
});
