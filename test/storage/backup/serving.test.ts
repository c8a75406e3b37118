import { existsSync, readdirSync, readFileSync, readlinkSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import t from 'tap';
import { SYSTEM } from '../../../src/base/platform/platform.js';
import { decodeBlocks } from '../../../src/storage/backup/blocks.js';
import { restore } from '../../../src/storage/backup/restore.js';
import { checkBackup } from '../../../src/tools/check/folder.js';
import { main as backup } from '../../../src/cli/backup.js';
import { counter, eventually, run, start } from '../durability/harness/fixture.js';
import { flipByte, segmentsOf } from '../durability/harness/folder.js';
import { Model } from '../durability/harness/model.js';
import { keysOf, valueOf } from '../durability/harness/records.js';
import { Workload } from '../durability/harness/workload.js';
import { type Command, Random, ReplyError } from '../../support/client.js';
import { seedOf } from '../../support/scale.js';
import { temporaryFolder } from '../../support/servers.js';
import {
  chunksOf,
  everyKind,
  faultsOf,
  newPath,
  readBackup,
  READS_OF_EVERY_KIND,
  TABLES,
  times,
  warmfront,
} from './setup.js';

const SEED = seedOf(1);
const ACCOUNTS = keysOf('load-account', 200);
const MAX_TRANSACTIONS = 20_000;

const server = await start(t, {
  tables: TABLES,
  'checkpoint-size': '64kb',
  'client-reply-limit': '64kb',
  'hot-set-interval': 0,
});
// A server that saves its hot set only as it stops leaves this one as it is.
writeFileSync(join(server.dir, 'hot-set.bin'), 'WFH1\0\0\0\0');
const client = await server.connect();
const url = `redis://${server.address}`;

/** Transactions of random writes. Each also takes the next number of a sequence, and moves money between two accounts. */
class Load {
  readonly byNumber: Command[][] = [];
  limit = MAX_TRANSACTIONS;

  async write(writer: number): Promise<void> {
    const random = new Random(SEED * 10 + writer);
    const workload = new Workload(`load-${writer}-`, random);
    const connection = await server.connect();
    while (this.last < this.limit) {
      const amount = random.integer(1, 1000);
      const commands = [
        ['INCR', 'load-sequence'],
        ['HINCRBY', random.pick(ACCOUNTS), 'balance', -amount],
        ...workload.next().filter(([name]) => name !== 'MULTI' && name !== 'EXEC'),
        ['HINCRBY', random.pick(ACCOUNTS), 'balance', amount],
      ];
      const replies = (await connection.pipeline([['MULTI'], ...commands, ['EXEC']])).at(-1);
      // This server's `client-reply-limit` is small, so it may refuse the read of a long stream.
      this.byNumber[replies[0]] = commands.filter((_, at) => !/client-reply-limit/.test(String(replies[at])));
    }
    await connection.close();
  }

  /** The highest number that has been acknowledged. */
  get last(): number {
    return this.byNumber.length - 1;
  }
}

function filesHeldAfterRemoval(): string[] {
  const folder = `/proc/${server.pid}/fd`;
  const targetOf = (fd) => (existsSync(join(folder, fd)) ? readlinkSync(join(folder, fd)) : '');
  return readdirSync(folder)
    .map(targetOf)
    .filter((target) => target.endsWith('.journal (deleted)'));
}

await t.test(`a backup under write load restores to one moment, seed ${SEED}`, async (t) => {
  const opening = ACCOUNTS.map((key) => ['HSET', key, 'balance', 0, 'padding', valueOf(key).repeat(8)]);
  await run(client, [
    ...everyKind(),
    ['FEATURE.SET', 'source:old', 'void', 'COST', 100],
    ['SAVE'],
    ['FEATURE.INVALIDATE', 'source'],
  ]);
  const everything = await client.pipeline(READS_OF_EVERY_KIND);
  await run(client, opening);

  const load = new Load();
  const writers = Promise.all(times(2, (writer) => load.write(writer)));
  await eventually(() => load.last > 80);
  const [file, dir] = [join(temporaryFolder(), 'backup'), newPath()];
  const atStart = load.last;
  // In this process, since a new one would take a thousand transactions to start.
  const printed = t.capture(console, 'log');
  const exitCode = backup([file, '--url', url]);
  await eventually(() => server.output().includes('A backup has begun'));
  load.limit = load.last + 40;
  await writers;
  t.equal(await exitCode, 0);
  const atEnd = load.last;
  t.match(printed.args(), [[/^Wrote [\d.]+ MB: the data of 127.0.0.1:\d+ as of 20\d\d-/]]);
  t.same([readdirSync(dirname(file)), statSync(file).mode & 0o777], [['backup'], 0o600]);
  t.ok((await counter(client, 'disk_reads')) > 20, 'the transactions reached into the disk');

  t.match(await warmfront(['restore', file, '--dir', dir]), { code: 0, text: /^Restored the data as of 20/ });
  t.same(await faultsOf(dir), []);
  for (const name of ['windows.json', 'hot-set.bin'])
    t.same(readFileSync(join(dir, name)), readFileSync(join(server.dir, name)));
  const restored = await (await start(t, { tables: TABLES }, { dir })).connect();
  const moment = Number(await restored.call('GET', 'load-sequence'));
  t.ok(
    atStart <= moment && moment < atEnd,
    `${moment} lies from ${atStart} on, and writes went on to ${atEnd}`,
  );

  const found = await Model.read(restored, 'load-*');
  const balances = ACCOUNTS.map((key) => Number(found.entries.get(key).value.get('balance')));
  t.equal(
    balances.reduce((sum, balance) => sum + balance),
    0,
    'no half of a transaction',
  );
  const model = new Model();
  for (const command of [...opening, ...load.byNumber.slice(1, moment + 1).flat()]) model.apply(command);
  t.same(model.differences(found), [], 'every transaction up to that one, and no other');
  t.same(await found.inconsistencies(restored), []);
  t.strictSame(await restored.pipeline(READS_OF_EVERY_KIND), everything);
  t.equal(await restored.call('GET', 'source:old'), null, 'an invalidation holds');
});

await t.test('checkpoints, a flush, an invalidation and a reload leave a backup as it began', async (t) => {
  await run(client, [
    ['FLUSHALL'],
    ...everyKind(),
    ['SAVE'],
    ['APPEND', 'text:plain', '!'],
    ['LPOP', 'list:large'],
  ]);
  const [calm, disturbed] = [await server.connect(), await server.connect()];
  for (const reader of [calm, disturbed]) await reader.call('BACKUP', 'BEGIN');
  const expected = await readBackup(calm);
  await run(client, [
    ['SET', 'text:plain', 'later'],
    ['SAVE'],
    ['FEATURE.INVALIDATE', 'text'],
    ['FEATURE.RELOAD'],
    ['FLUSHALL'],
    ['SAVE'],
  ]);
  t.not(filesHeldAfterRemoval().length, 0, 'the checkpoints did not wait');
  const actual = await readBackup(disturbed);

  const dataOf = async (bytes) => {
    const items = await buffer(decodeBlocks(chunksOf(bytes)));
    return items.subarray(items.indexOf('warmfront.json'));
  };
  t.ok((await dataOf(actual)).equals(await dataOf(expected)), 'all but the time is the same');
  t.match((await checkBackup(chunksOf(actual))).findings, { faultCount: 0, collections: 6 });
  await t.resolves(eventually(() => filesHeldAfterRemoval().length === 0));
});

await t.test('what a backup holds is let go', async (t) => {
  const readers = await Promise.all(times(5, () => server.connect()));
  const [leaves, aborts, stalls, other, tooMany] = readers;
  t.match(await leaves.call('BACKUP', 'READ'), { message: /none is under way/ });
  for (const reader of [leaves, aborts, other]) t.type(await reader.call('BACKUP', 'BEGIN'), 'number');
  await run(client, [['CONFIG', 'SET', 'backup-timeout', 1]]);
  await stalls.call('BACKUP', 'BEGIN');
  await run(client, [['CONFIG', 'SET', 'backup-timeout', 300], ['SAVE']]);
  t.match(await leaves.call('BACKUP', 'BEGIN'), { message: /has begun one already/ });
  t.match(await tooMany.call('BACKUP', 'BEGIN'), { message: /4 others are under way/ });
  t.equal(filesHeldAfterRemoval().length, 4);

  await leaves.close();
  await other.call('QUIT');
  t.equal(await aborts.call('BACKUP', 'ABORT'), 'OK');
  await t.resolves(eventually(() => filesHeldAfterRemoval().length === 0));
  t.match(await stalls.call('BACKUP', 'READ'), { message: /not read for longer than backup-timeout/ });
});

await t.test('a user needs the commands, and to read every key', async (t) => {
  const reader = await server.connect();
  const replyWith = async (step, ...rules) => {
    await run(client, [['ACL', 'SETUSER', 'keeper', 'reset', 'on', '>secret', ...rules]]);
    return (
      await reader.pipeline([
        ['AUTH', 'keeper', 'secret'],
        ['BACKUP', step],
      ])
    )[1];
  };
  t.match(await replyWith('BEGIN', '~*', '+@all', '-@admin'), { message: /^NOPERM/ });
  t.match(await replyWith('BEGIN', '~text:*', '+@all'), { message: /^NOPERM a backup holds every key/ });
  t.type(await replyWith('BEGIN', '%R~*', '+backup'), 'number');
  t.match(await replyWith('READ', '~text:*', '+backup'), { message: /^NOPERM a backup holds every key/ });
  await reader.close();
});

await t.test('the command line', async (t) => {
  await run(client, [['SET', 'text:plain', 'piped']]);
  const piped = await warmfront(['backup', '-', '--url', url]);
  t.match(await warmfront(['check', '-'], piped.output), {
    code: 0,
    text: /It is sound. Read: 0 records in RocksDB, 1 journal entry/,
  });

  const file = join(temporaryFolder(), 'backup');
  writeFileSync(file, 'older');
  await t.rejects(backup([file, '--url', url]), /exists; --force replaces it/);
  await t.rejects(backup([join(file, 'x'), '--url', url]), /backup.x cannot be written: not a directory/);
  const [segment] = segmentsOf(server.dir);
  flipByte(segment, 30);
  await t.rejects(backup([file, '--url', url, '--force']), /journal is damaged at byte 19/);
  t.same(
    [readdirSync(dirname(file)), readFileSync(file, 'utf8')],
    [['backup'], 'older'],
    'a failure leaves the older file',
  );

  await client.call('SAVE');
  t.capture(console, 'log');
  t.equal(await backup([file, '--url', url, '--force']), 0);
  flipByte(file, 0);
  t.match(await warmfront(['check', file]), {
    code: 1,
    text: /not a Warmfront backup, or its start is damaged/,
  });
  await t.rejects(
    restore(chunksOf(piped.output), server.dir, SYSTEM),
    /holds data, which a server may be using/,
  );
  await t.rejects(faultsOf(server.dir), /is in use by a running server/);
});

await t.test('a proxy says what to back up', async (t) => {
  const proxy = await start(t, { backends: server.address });
  const refusal = await (await proxy.connect()).call('BACKUP', 'BEGIN');
  t.type(refusal, ReplyError);
  t.match(refusal.message, /is a proxy.*Back up each of its backends.*ring\.json/);
  t.same(await faultsOf(proxy.dir), []);
  writeFileSync(join(proxy.dir, 'ring.json'), '{');
  t.match(await faultsOf(proxy.dir), [/ring\.json/]);
});
