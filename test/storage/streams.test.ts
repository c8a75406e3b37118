// How a stream is stored: its bytes, what a change costs, and what becomes of its parts.
import { statSync } from 'node:fs';
import t from 'tap';
import type { Span } from '../../src/base/bytes/span.js';
import { nameTreePart, newPartKey } from '../../src/storage/collections/parts.js';
import { Kind } from '../../src/storage/record-header.js';
import type { Command } from '../support/client.js';
import { faultsOf } from './backup/setup.js';
import { run, start, untilStored } from './durability/harness/fixture.js';
import { segmentsOf } from './durability/harness/folder.js';
import { recordsIn } from './surgeon.js';

const server = await start(t);
let client = await server.connect();

const adds = (first: number, count: number, value = 'v'): Command[] =>
  Array.from({ length: count }, (_, index) => ['XADD', 'log', first + index, 'f', value]);
const deliver = (count: number): Command => [
  'XREADGROUP',
  'GROUP',
  'g',
  'c',
  'COUNT',
  count,
  'STREAMS',
  'log',
  '>',
];

async function journalBytesOf(command: Command): Promise<number> {
  const size = (): number => segmentsOf(server.dir).reduce((sum, path) => sum + statSync(path).size, 0);
  await client.call('SAVE');
  const before = size();
  await run(client, [command]);
  return size() - before;
}

await t.test('a stream and its pending entries may be larger than memory', async (t) => {
  const length = 12_000;
  await run(client, [
    ['CONFIG', 'SET', 'stream-node-max-entries', 4],
    ...adds(1, length + 1, 'v'.repeat(100)),
    ['XGROUP', 'CREATE', 'log', 'g', 0],
    ...Array(6).fill(deliver(length / 6)),
  ]);
  t.ok(Number(await client.call('MEMORY', 'USAGE', 'log')) > 2 ** 21);
  t.equal(await client.call('OBJECT', 'ENCODING', 'log'), 'stream');
  t.strictSame(await client.call('SCAN', 0, 'TYPE', 'stream', 'COUNT', 100), ['0', ['log']]);

  await client.call('CONFIG', 'RESETSTAT');
  t.equal(await client.call('XTRIM', 'log', 'MAXLEN', 0, 'ACKED'), 0);
  const batches = Number((await client.info()).disk_read_batches);
  t.ok(batches > 0 && batches < 100, `a trim that checks each entry waits for the disk ${batches} times`);

  for (const [command, most] of [
    [adds(length + 2, 1)[0], 200],
    [['XACK', 'log', 'g', 5000], 1200],
    [['XTRIM', 'log', 'MAXLEN', 1000], 6000],
  ] as const) {
    const bytes = await journalBytesOf(command);
    t.ok(bytes > 0 && bytes < most, `${command[0]} adds ${bytes} bytes to the journal`);
  }

  await server.kill();
  t.strictSame(await faultsOf(server.dir), [], 'the folder is sound while parts wait to be removed');
  client = await (await server.restart()).connect();
  t.strictSame(await client.call('XPENDING', 'log', 'g'), [
    length - 1,
    '1-0',
    `${length}-0`,
    [['c', `${length - 1}`]],
  ]);
  t.equal(await client.call('XLEN', 'log'), 1000);

  await run(client, [
    ['COPY', 'log', 'copy'],
    ['XGROUP', 'DESTROY', 'log', 'g'],
    ['XTRIM', 'log', 'MAXLEN', 0],
  ]);
  t.equal((await client.call('XRANGE', 'copy', '-', '+')).length, 1000);
  await run(client, [
    ['RENAME', 'copy', 'brief'],
    ['PEXPIRE', 'brief', 1],
  ]);
  await t.resolves(untilStored(server, client, 1), 'only the head of the emptied stream is left');
});

await t.test('the bytes of a head and of a leaf', async (t) => {
  await run(client, [
    ['FLUSHALL'],
    ['CONFIG', 'SET', 'stream-node-max-entries', 2],
    ...adds(1, 3),
    ['XDEL', 'log', 2],
    ['XGROUP', 'CREATE', 'log', 'g', 1],
    ['XCLAIM', 'log', 'g', 'c', 0, 1, 'FORCE', 'TIME', 5, 'RETRYCOUNT', 6],
  ]);
  const [group] = (await client.call('XINFO', 'STREAM', 'log', 'FULL')).at(-1);
  const seenAt = group.at(-1)[0][3].toString(16).padStart(12, '0');
  await server.stop();
  const records = await recordsIn(server.dir);
  const [head, leaf] = [Kind.SplitStream, Kind.Hash].map((kind) =>
    records.find(({ header }) => header.kind === kind),
  );
  const hex = (span: Span): string => span.subarray().toString('hex');
  const [collection, name] = [hex(leaf.key.slice(1, 7)), hex(leaf.key.slice(7))];
  const id = (milliseconds: number): string => `000000000000000${milliseconds}0000000000000000`;
  const [group1, consumer2] = ['000000000001', '000000000002'];
  const pin = (span: Span, lines: string[], what: string) =>
    t.equal(hex(span), lines.join('').replaceAll(' ', ''), what);

  t.strictSame([Kind.Stream, Kind.SplitStream], [14, 15]);
  pin(nameTreePart(newPartKey(), 1, 2, true), ['72 010000000000 020000000000'], "an index part's key");
  pin(leaf.key, [`71 ${collection} ${name}`], "a leaf's key");
  pin(leaf.value, [`10 04 ${id(1)} 0101 66 76`], 'a leaf');
  pin(
    head.value,
    [
      `${collection} 00 bf000000 2b000000 020000000000 ${id(2)}`,
      `08 1e 000000000000 67 67   ${group1} ${id(1)} ffffffffffffffff`,
      `08 12 ${group1} 63 63   ${consumer2} ${seenAt} ${seenAt}`,
      `0d 01 ${group1} 6e ${consumer2}   63`,
      `1d 00 ${group1} 6f ${consumer2} ${id(1)}`,
      `17 14 ${group1} 70 ${id(1)}   ${consumer2} 000000000005 0000000000000006`,
      `1d 00 ${group1} 74 000000000005 ${id(1)}`,
      `10 19 ${id(1)}   00 ${name} 010000000000 010000000000 160000000000`,
      `10 04 ${id(3)} 0101 66 76`,
      `${id(3)} 0300000000000000 020000000000`,
      `01000000 1d000000 f4dbfa95 ${id(3)}`,
    ],
    'a head',
  );
});
