import { execFileSync } from 'node:child_process';
import { createWriteStream, existsSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { readFlags } from '../../../src/cli/import/flags.js';
import { progressLine } from '../../../src/cli/import/wording.js';
import { EventBuffer } from '../../../src/tools/import/event-buffer.js';
import { MAX_ROWS_IN_FLIGHT } from '../../../src/tools/import/sender.js';
import type { InputFile } from '../../../src/base/input/input-file.js';
import { Notes } from '../../../src/tools/rows/notes.js';
import { openRows } from '../../../src/tools/rows/open.js';
import { brokenRow } from '../../../src/tools/rows/row.js';
import { Sample, SAMPLE_ROWS } from '../../../src/tools/rows/sample.js';
import { EVENTS, events, HASHES, hashes, newPath, record } from './setup.js';

const FLIGHTS = 'id,at,delay,dest\na,2013-01-01 00:30,1,X\nb,2013-01-01 01:00,2,Y\nc,2013-01-01 00:00,3,Z\n';
const BATCH = ['--batch-end', '2013-01-01T01:00Z'];
const MANY = `id,at,delay,dest\n${Array.from({ length: 12_000 }, (_, id) => `${id},1357000000,1,X\n`).join('')}`;
const refuse = (key) => (words) => (words[0] !== 'PEXPIRE' && words[1] === key ? '-WRONGTYPE no' : undefined);

t.test('a batch is staged and then committed, without the rows from its end on', async (t) => {
  const { lines, closing } = await events(FLIGHTS, ...BATCH);
  t.same(lines, [
    'FEATURE.BATCH plane BEGIN 1357002000000',
    'FEATURE.STAGE p:a token 1357000200000 delay 1 dest X',
    'FEATURE.STAGE p:c token 1356998400000 delay 3 dest Z',
    'FEATURE.BATCH plane COMMIT token',
  ]);
  t.match(closing, /^Imported 2 rows into 'plane' as the batch .* Left out 1 row at or after/);
});

t.test('a batch that stops is never committed', async (t) => {
  for (const { lines, error } of [
    await events(`${FLIGHTS}d,soon,1,X`, ...BATCH),
    await record(FLIGHTS, [...EVENTS, ...BATCH], refuse('p:c')),
    await record(FLIGHTS, [...EVENTS, ...BATCH, '--bad-rows', newPath()], ([, key]) =>
      key === 'p:c' ? '-UNAVAILABLE backend' : undefined,
    ),
  ]) {
    t.notMatch(lines.join(), 'COMMIT');
    t.match(error, /not committed.* safe to run the import again/);
  }
  for (const rows of ['', 'd,soon,1,X']) {
    const { lines, error } = await events(`id,at,delay,dest\n${rows}`, ...BATCH, '--bad-rows', newPath());
    t.notMatch(lines.join(), 'COMMIT');
    t.match(error, /no rows|every row is bad/);
  }
});

t.test('what cannot work is refused before anything is sent', async (t) => {
  for (const [content, flags, message] of [
    [FLIGHTS, [...EVENTS, '--batch-end', '2013-01-01T01:10Z'], /tile boundary, such as 2013-01-01T01:00/],
    [FLIGHTS, [...HASHES, ...BATCH], /needs a window table/],
    [FLIGHTS, EVENTS.slice(0, -2), /--time/],
    [FLIGHTS, [...EVENTS, '--time', 'when'], /no column 'when' for --time/],
    [FLIGHTS, [...HASHES, '--table', 'ctr'], /is derived/],
    [FLIGHTS, [...HASHES, '--bad-rows', `${newPath()}/x`], /--bad-rows cannot be written: no such file/],
    ['id,at,dest\na,2013-01-01,X', EVENTS, /no column 'delay', which the table's windows use/],
    ['{"id":1,"at":1357000000,"dest":"X"}\n'.repeat(3000), EVENTS, /no column 'delay'/],
  ])
    t.match(await record(content, flags as string[]), { error: message, commands: { length: 0 } });
  t.equal((await events('id,at,dest\na,2013-01-01,X', '--optional', 'delay')).error, null);
  const rare = `${'{"id":1,"at":1357000000,"dest":"X"}\n'.repeat(3000)}{"id":2,"at":1357000000,"delay":4}`;
  t.equal((await events(rare)).lines.at(-1), 'FEATURE.ADD p:2 1357000000000 delay 4');
});

t.test('a stop says how many rows went in', async (t) => {
  const bad = await events(FLIGHTS.replace('01:00', 'x'));
  t.equal(bad.lines.length, 1);
  t.match(bad.error, /line 3, .*\n1 row went in. Events that are imported again count twice/);

  const refused = await record(MANY, EVENTS, refuse('p:5'));
  t.match(refused.error, /line 7: the server refused it: WRONGTYPE no/);
  t.equal(refused.importer.imported, refused.commands.length - 1);
  t.ok(refused.commands.length <= MAX_ROWS_IN_FLIGHT + 6);

  const cut = await record(FLIGHTS, EVENTS, (words) => (words[1] === 'p:b' ? null : undefined));
  t.match(cut.error, /closed the connection\n1 row went in, and up to 2 more may have/);

  let running;
  const interrupt = (words) => void (words[1] === 'u:5' && running.interrupt());
  const stopped = await record(MANY, HASHES, interrupt, (importer) => (running = importer));
  t.match(stopped.error, /^interrupted\n/);
  t.equal(stopped.importer.imported, stopped.commands.length);
  t.ok(stopped.commands.length < 12_000);
  t.match(progressLine(running, 1000), /^\[#+-+\] \d+% [\d,]+ rows, [\d,]+ a second$/);
});

t.test('bad rows go to a file that can be mended and imported', async (t) => {
  for (const content of [
    'id;n\n1;1\n;2\n3;"3\n4;4\n5;5\n',
    '{"id":1,"n":1}\n{"id":"","n":2}\n{"id":3,"n":"3}\n{"id":4,"n":4}\n{"id":5,"n":5}',
  ]) {
    const path = newPath();
    const { importer, closing } = await record(content, [...HASHES, '--bad-rows', path], refuse('u:4'));
    t.same([importer.imported, importer.bad], [2, 3]);
    t.match(closing, /Wrote 3 bad rows to/);
    const text = readFileSync(path, 'utf8');
    t.match(text, /# warmfront: line \d: the server refused it: WRONGTYPE no\n.*4/);
    const mended = text
      .replace(/^;2/m, '2;2')
      .replace('""', '2')
      .replace(/"3(\}?)$/m, '3$1');
    t.same((await hashes(mended)).lines, ['HSET u:2 n 2', 'HSET u:3 n 3', 'HSET u:4 n 4']);
  }
  const path = newPath();
  await hashes('id,n\n1,1', '--bad-rows', path);
  t.notOk(existsSync(path));
});

t.test('only a row that went in gets a lifetime', async (t) => {
  const flags = [...HASHES, '--ttl', '5m', '--bad-rows', newPath()];
  const { lines, closing } = await record('id,n\n1,1\n2,2\n3,', flags, refuse('u:2'));
  t.same(lines, ['HSET u:1 n 1', 'HSET u:2 n 2', 'PEXPIRE u:1 300000']);
  t.match(closing, /Imported 1 row .* Left out 1 row with no value/);
});

t.test('a dry run checks every row and sends none', async (t) => {
  t.match(await events(FLIGHTS, '--dry-run', ...BATCH), {
    commands: { length: 0 },
    closing: /^Would import 2 rows/,
  });
  t.match((await events(`${MANY}x,,1,X`, '--dry-run')).error, /line 12002/);
});

t.test('flags are checked', async (t) => {
  t.match(readFlags([...HASHES, '--ttl', '60', '--delimiter', 'tab']), {
    path: '-',
    ttlMs: 60_000,
    delimiter: '\t',
  });
  for (const flag of ['ttl', 'batch-end', 'time-format', 'decimal', 'encoding', 'delimiter', 'format'])
    t.throws(() => readFlags([...HASHES, `--${flag}`, 'odd']), new RegExp(`^--${flag} takes .*; not 'odd'`));
  t.match((await record('id,n\n1,2', ['--table', 'u'])).error, /ids with --key/);
});

t.test('a rounded id and an hour that looks like epoch seconds need a flag', async (t) => {
  t.match((await hashes('id,n\n1.23457E+18,1')).error, /line 2, column 'id': .* rounded.* --text 'id'/);
  t.same((await hashes('id,n\n1.2E+18,1', '--text', 'id')).lines, ['HSET u:1.2E+18 n 1']);
  t.match((await hashes('id,n\n7.0,1')).notes, /Keys such as '7.0' were kept/);
  const hours = 'id,at,delay,dest\na,2013010105,,\n';
  t.match((await events(hours)).error, /line 2, column 'at': .* seconds or '%Y%m%d%H'/);
  t.same((await events(hours, '--time-format', '%Y%m%d%H')).lines, ['FEATURE.ADD p:a 1357016400000']);
  t.equal((await events(`${hours}a,2013019999,,`)).error, null);
});

const HEADER = 'id,at,delay,dest\n';
const fileWith = (ids) => HEADER + Array.from(ids, (id, at) => `${String(id)},1357000000,${at},é\n`).join('');
const brief = ({ commands }) => commands.map(([name, key, , , delay]) => `${key} ${delay ?? name}`);

t.test('events go by key, with one lifetime for each group, and hashes keep their order', async (t) => {
  const sent = await events(fileWith('abab'), '--ttl', '1h');
  t.same(brief(sent), ['p:a 0', 'p:a 2', 'p:b 1', 'p:b 3', 'p:a PEXPIRE', 'p:b PEXPIRE']);
  t.equal(sent.lines[0], 'FEATURE.ADD p:a 1357000000000 delay 0 dest é');
  t.same((await hashes('id,n\na,1\nb,2\na,3')).lines, ['HSET u:a n 1', 'HSET u:b n 2', 'HSET u:a n 3']);
});

t.test('a refusal names its own line, and the rows ahead of it go in', async (t) => {
  const content = fileWith(`abca${'a'.repeat(MAX_ROWS_IN_FLIGHT)}bd`);
  const stopped = await record(content, EVENTS, (words) => (words[4] === '3' ? '-ERR no' : undefined));
  t.match(stopped.error, /line 5: the server refused it/);
  t.same(brief(stopped).slice(-2), ['p:b 1', 'p:c 2']);
  t.equal(stopped.importer.imported, stopped.commands.length - 1);

  const path = newPath();
  const flags = [...EVENTS, '--bad-rows', path, '--ttl', '1h'];
  const kept = await record(fileWith('aba'), flags, (words) => (words[4] === '2' ? '-ERR no' : undefined));
  t.match(readFileSync(path, 'utf8'), /line 4: the server refused it: ERR no\na,1357000000,2,é\n$/);
  t.same(brief(kept).slice(3), ['p:a PEXPIRE', 'p:b PEXPIRE']);
});

t.test('a buffer fills up, takes an event of any size, and can be used again', async (t) => {
  const buffer = new EventBuffer([], false, 1000);
  for (const value of ['x'.repeat(800), '\n"\xff'.repeat(2000)]) {
    buffer.add(brokenRow(1, 0, '', ''), ['ADD', 'a', '1']);
    t.notOk(buffer.isFull);
    buffer.add(brokenRow(2, 0, '', ''), ['ADD', 'b', value]);
    t.ok(buffer.isFull);
    t.same(
      Array.from(buffer.release(), ([row, words]) => [row.line, words[2]]),
      [
        [1, '1'],
        [2, value],
      ],
    );
  }
});

t.test('events go in while their pipe is still open', async (t) => {
  const path = newPath();
  execFileSync('mkfifo', [path]);
  const pipe = createWriteStream(path);
  pipe.write(fileWith('a'.repeat(SAMPLE_ROWS)));
  const { importer } = await record({ path }, EVENTS, (words) => {
    if (words[4] === String(SAMPLE_ROWS - 1)) pipe.end('b,1357000000,1,X');
    return undefined;
  });
  t.equal(importer.imported, SAMPLE_ROWS + 1);
});

t.test('the first rows of a slow pipe do not wait for a full sample', async (t) => {
  const [notes, rest] = [new Notes(), new EventTarget()];
  async function* chunks() {
    yield Buffer.from('Report by id\nid,a');
    await sleep(10);
    yield Buffer.from('t\na,1\nb,');
    await new Promise((resolve) => {
      rest.addEventListener('go', resolve);
    });
    yield Buffer.from('2\n');
  }
  const rows = await openRows({ chunks } as InputFile, readFlags(EVENTS), notes, 2);
  const [sample, batches] = await Sample.take(rows, notes, 2);
  t.same(sample.valuesOf('at'), ['1']);
  t.match(notes.all().join(), /judged by the first 1 /);
  rest.dispatchEvent(new Event('go'));
  const cells: unknown[] = [];
  for await (const batch of batches) cells.push(...batch.map((row) => row.cells.join()));
  t.same(cells, ['a,1', 'b,2']);
});
