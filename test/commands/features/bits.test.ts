// What the differential test cannot see of the bit commands.

import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { Span } from '../../../src/base/bytes/span.js';
import { provesPresence } from '../../../src/proxy/hot/hot-keys.js';
import { Reply } from '../../../src/base/resp/reply.js';
import { words } from '../compat/harness/scripts.js';
import { plain } from '../../proxy/serving/setup.js';
import { temporaryFolder } from '../../support/servers.js';
import { KB, meta, sharedServer } from './setup.js';

const folder = temporaryFolder();
const [tables, saved] = ['tables.mjs', 'saved'].map((name) => join(folder, name));
writeFileSync(
  tables,
  `import { writeFileSync } from 'node:fs';
  export default {
    text: {},
    loud: { from: ['text'], compute: ([text]) => text?.toUpperCase() ?? null },
    origin: { load: () => 'a'.repeat(100), save: (_, value) => writeFileSync(${JSON.stringify(saved)}, value) },
  };`,
);
const { server, fresh } = await sharedServer(t, { args: ['--tables', tables] });
const run = async (client, text) => plain(await client.pipeline(text.split(';').map(words)));

await t.test('an update journals only the bytes that it changes', async (t) => {
  const client = await fresh({ maxmemory: '16mb' });
  const journal = join(server.dir, 'journal');
  const journalBytes = () =>
    readdirSync(journal).reduce((sum, name) => sum + statSync(join(journal, name)).size, 0);
  await run(client, `SETBIT map ${100 * KB * 8 - 1} 1`);
  const before = journalBytes();
  await run(
    client,
    `SETBIT map 9 1; BITFIELD map SET u8 #0 3 INCRBY u8 #90000 7; SETBIT map ${100 * KB * 8} 1`,
  );
  const added = journalBytes() - before;
  t.ok(added > 0 && added < 300, `${added} bytes`);

  await client.close();
  await server.kill();
  await server.restart({ maxmemory: '16mb' });
  t.equal(await (await server.connect()).call('BITCOUNT', 'map'), 8, 'and they outlast a kill');
});

await t.test('only a change makes a recomputable bitmap raw', async (t) => {
  const client = await fresh();
  await run(client, 'FEATURE.SET map a COST 5; SETBIT map 1 1; BITFIELD map INCRBY u8 0 0');
  t.equal(Number((await meta(client, 'map'))['cost-ms']), 5);
  await run(client, 'SETBIT map 6 1');
  t.has(await meta(client, 'map'), { 'cost-ms': null });
  t.equal(await client.call('GET', 'map'), 'c');
});

await t.test('derived keys are read and not written', async (t) => {
  const reads = 'GETBIT loud:1 2; BITCOUNT loud:1; BITPOS loud:1 1 2 -1 BIT; BITFIELD_RO loud:1 GET u8 0';
  const replies = await run(
    await fresh(),
    `SET text:1 a; ${reads}; SETBIT loud:1 0 1; BITFIELD loud:1 SET u1 0 1`,
  );
  t.match(replies, ['OK', 0, 2, 7, [65], /cannot be written/, /cannot be written/]);
});

await t.test('BITOP reads a derived key, and does not write one', async (t) => {
  const replies = await run(
    await fresh(),
    'SET text:1 a; BITOP XOR case text:1 loud:1; GET case; BITOP NOT loud:1 case',
  );
  t.match(replies, ['OK', 1, /^ $/, /cannot be written/]);
});

await t.test('an origin is given all the fields that one command changes', async (t) => {
  const client = await fresh();
  const [, value] = await run(client, 'BITFIELD origin:1 SET u8 #0 98 INCRBY u8 #99 2; GET origin:1');
  t.equal(value, `b${'a'.repeat(98)}c`);
  t.equal(readFileSync(saved, 'utf8'), value);
});

await t.test("what an absent bitmap replies is not taken from a hot key's copy", async (t) => {
  const proves = (text) => provesPresence(new Reply().point(Span.of(text).region, 0, text.length));
  t.strictSame([':-1\r\n', '*2\r\n:0\r\n:0\r\n', ':3\r\n', '*2\r\n:0\r\n:9\r\n'].map(proves), [
    false,
    false,
    true,
    true,
  ]);
});
