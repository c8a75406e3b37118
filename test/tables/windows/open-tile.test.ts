// A server keeps an entity's newest tile in the head. A proxy, like release 0.1.0, gives every tile a field.
import t from 'tap';
import { run } from '../../commands/features/setup.js';
import { startInProcess } from '../../support/in-process.js';
import { addOf, HOUR, moduleOf, windowsOf } from './setup.js';

const { path: tables } = moduleOf(
  `w: { tile: '1h', windows: { n: { op: 'count', over: '9h' }, tag: { op: 'count', of: 'tag', over: '9h' } } }`,
);

await t.test('a server and a proxy take turns to write an entity', async (t) => {
  const { client: server, connect, address } = await startInProcess(t, { tables });
  const { client: proxy } = await startInProcess(t, { tables, backends: address, 'backend-timeout': 30_000 });
  const raw = await connect();
  await raw.call('CLIENT', 'TILES', 'ON');

  let events = 0;
  for (const [what, writer, hour, tag, tileFields] of [
    ['a proxy writes a field', proxy, 1, 'a', ['0/1']],
    ['a tile that has a field keeps it', server, 1, 'a', ['0/1']],
    ['a new tile is open', server, 3, 'a', ['0/1']],
    ['and takes more events', server, 3, 'a', ['0/1']],
    ['an older tile gets a field', server, 2, 'a', ['0/1', '0/2']],
    ['a newer tile closes it', server, 4, 'a', ['0/1', '0/2', '0/3']],
    ['so does its size', server, 4, 'z'.repeat(600), ['0/1', '0/2', '0/3', '0/4']],
    ['the next tile is open again', server, 5, 'a', ['0/1', '0/2', '0/3', '0/4']],
    ['and a proxy closes it', proxy, 5, 'a', ['0/1', '0/2', '0/3', '0/4', '0/5']],
  ]) {
    await run(writer, [addOf('w:a', { ts: hour * HOUR, tag })]);
    const expected = { n: ++events, tag: events };
    const reads = await Promise.all([server, proxy].map((each) => windowsOf(each, 'w:a', 'AT', 9 * HOUR)));
    const fields = (await raw.call('HKEYS', 'w:a')).sort();
    t.same(
      [reads, fields],
      [
        [expected, expected],
        [...tileFields, 'head'],
      ],
      what,
    );
  }
});
