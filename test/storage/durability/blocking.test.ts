// Blocked clients whose records must come from a disk that stalls, and whose pops must survive a crash.
import t from 'tap';
import { Blocker } from '../../support/blocker.js';
import { Faults } from './harness/faults.js';
import { crashAndRestart, run, start } from './harness/fixture.js';

const faults = new Faults();
const server = await start(t, {}, { env: faults.env });
let client = await server.connect();
const elements = Array.from({ length: 2000 }, (_, index) => `element ${index}`);
const LISTS = ['served', 'left', 'failed', 'scripted'];
await run(
  client,
  LISTS.map((name) => ['RPUSH', name, ...elements]),
);
// After a restart, the parts of these lists are only on disk.
client = await (await server.restart()).connect();
const blocker = new Blocker(() => server.connect(), client);
await run(client, [...LISTS.map((name) => ['LLEN', name]), ['SET', 'unrelated', 1]]);

await t.test('nobody overtakes a waiter whose parts are on disk', async (t) => {
  const [mover, popper, timed] = await blocker.blockEach(
    ['BLMOVE', 'jobs', 'taken', 'LEFT', 'LEFT', 0],
    ['BLPOP', 'jobs', 0],
    ['BRPOP', 'jobs', 1],
  );
  const [pusher, reader, transactor] = await Promise.all([1, 2, 3].map(() => server.connect()));
  faults.set('rocks.read', 'stall');
  const pushed = pusher.pipeline([
    ['RENAME', 'served', 'jobs'],
    ['LPOP', 'jobs'],
  ]);
  await faults.reached('rocks.read');
  const read = reader.call('LLEN', 'taken');
  const transacted = transactor.pipeline([['MULTI'], ['LLEN', 'taken'], ['EXEC']]);
  t.equal(await client.call('INCR', 'unrelated'), 2, 'other keys are served meanwhile');
  // This wait began after the one of `timed`, so that deadline has passed too.
  await (await server.connect()).call('FEATURE.GET', 'lease', 'LEASE', 1000);
  await client.call('FEATURE.GET', 'lease', 'LEASE', 1);
  faults.set('rocks.read', 'none');

  t.strictSame(await Promise.all([mover.reply, popper.reply, timed.reply]), [
    'element 0',
    ['jobs', 'element 1'],
    ['jobs', 'element 1999'],
  ]);
  t.strictSame(await pushed, ['OK', 'element 2']);
  t.equal(await read, 1);
  t.strictSame((await transacted)[2], [1]);
});

await t.test('a waiter that leaves during its fetch passes its turn on', async (t) => {
  const [leaver, next] = await blocker.blockEach(['BLPOP', 'a', 0], ['BLPOP', 'a', 0]);
  faults.set('rocks.read', 'stall');
  await client.call('RENAME', 'left', 'a');
  await faults.reached('rocks.read');
  await leaver.client.close();
  await blocker.untilBlocked(1);
  faults.set('rocks.read', 'none');
  t.strictSame(await next.reply, ['a', 'element 0']);
});

await t.test('a waiter does not see a script that waits for the disk half way', async (t) => {
  const { reply } = await blocker.block('BLPOP', 'e', 0);
  const script = `redis.call('rpush', 'e', 'draft') redis.call('lset', 'e', 0, redis.call('lpop', 'scripted'))`;
  const scripter = await server.connect();
  faults.set('rocks.read', 'stall');
  const replies = scripter.pipeline([
    ['EVAL', script, 0],
    ['LLEN', 'e'],
  ]);
  await faults.reached('rocks.read');
  faults.set('rocks.read', 'none');
  t.strictSame(await Promise.all([reply, replies]), [
    ['e', 'element 0'],
    [null, 0],
  ]);
});

await t.test('a failed read is an error for the waiter, and takes nothing', async (t) => {
  const { reply } = await blocker.block('BLPOP', 'b', 0);
  faults.set('rocks.read', 'fail');
  await client.call('RENAME', 'failed', 'b');
  t.match(await reply, { message: /^IOERR .*injected fault/ });
  faults.set('rocks.read', 'none');
  t.equal(await client.call('LLEN', 'b'), elements.length);
});

await t.test('a served pop is acknowledged only once it is in the journal', async (t) => {
  const { reply } = await blocker.block('BLMOVE', 'c', 'd', 'LEFT', 'LEFT', 0);
  let isAnswered = false;
  void reply.then(() => (isAnswered = true));
  faults.set('file.write', 'stall');
  const pushed = (await server.connect()).call('RPUSH', 'c', 1, 2);
  await faults.reached('file.write');
  await blocker.untilBlocked(0);
  await client.call('PING');
  t.equal(isAnswered, false);
  faults.set('file.write', 'none');
  t.strictSame(await Promise.all([reply, pushed]), ['1', 2]);

  client = await crashAndRestart(server);
  t.strictSame(
    await client.pipeline([
      ['LRANGE', 'c', 0, -1],
      ['LRANGE', 'd', 0, -1],
    ]),
    [['2'], ['1']],
  );
});

await t.test('a served pop whose journal write fails is an error, not an element', async (t) => {
  const { reply } = await new Blocker(() => server.connect(), client).block('BLPOP', 'e', 0);
  faults.set('file.write', 'fail');
  const [pushed] = await client.pipeline([['RPUSH', 'e', 1]]);
  t.match([pushed, await reply], [{ message: /injected fault/ }, { message: /injected fault/ }]);
  faults.set('file.write', 'none');
});
