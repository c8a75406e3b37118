import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import t from 'tap';
import { splitLines } from '../../../src/base/input/lines.js';
import { MAX_LINE_BYTES, TRACE_LINES } from '../../../src/base/trace/line-rules.js';
import { readTrace } from '../../../src/base/trace/reader.js';
import { formatAccess, preamble } from '../../../src/base/trace/recorded.js';
import { Random } from '../../support/random.js';
import { access, bytesOf, fileOf, folder, read, readPath } from './setup.js';

const KEYS = ['007', '7', 'a,b', 'say "hi', 'two words', '#tag', '100%', 'voilà', '7'];
const CSV = 'op,key,size,cost\nget,user:1,100,0.5\nset,"a,""b""",2000,\ndel,voilà,,\n';
const CSV_ACCESSES = [
  access('get', 'user:1', { bytes: 100, costMs: 0.5 }),
  access('set', 'a,"b"', { bytes: 2000 }),
  access('del', bytesOf('voilà')),
];
const MANY_KEYS = Array.from({ length: 30_000 }, (_, index) => `key:${index}`);

const utf16 = (text) => Buffer.from(`\ufeff${text}`, 'utf16le');
const WAYS_TO_SAVE = {
  'as it is': (text) => text,
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  CR: (text) => text.replaceAll('\n', '\r'),
  'no last newline': (text) => text.slice(0, -1),
  'blank lines': (text) => `\n${text.replaceAll('\n', '\n \t\n\n')}`,
  'UTF-8 mark': (text) => `\ufeff${text}`,
  'UTF-16LE': utf16,
  'UTF-16BE': (text) => utf16(text).swap16(),
  gzip: (text) => gzipSync(text),
  'gzipped UTF-16': (text) => gzipSync(utf16(text)),
  'gzip with padding': (text) => Buffer.concat([gzipSync(text), Buffer.alloc(200_000)]),
  'gzip in two members': (text) => Buffer.concat([gzipSync(text.slice(0, 5)), gzipSync(text.slice(5))]),
};

function refuses(t, content, message, options?) {
  return t.rejects(read(content, options), { name: 'TraceError', message }, String(message));
}

t.test('how a file was saved changes nothing', async (t) => {
  const reads = KEYS.map((key) => access('get', bytesOf(key)));
  for (const [way, save] of Object.entries(WAYS_TO_SAVE)) {
    const plain = await read(save(`${KEYS.join('\n')}\n`));
    t.strictSame([plain.accesses, plain.notes], [reads, []], `keys, ${way}`);
    const csv = await read(save(CSV));
    t.strictSame([csv.accesses, csv.notes], [CSV_ACCESSES, []], `CSV, ${way}`);
  }
});

t.test('lines and their numbers do not depend on where chunks end', async (t) => {
  const bytes = Buffer.from('\ufeffa\r\n\r\nbb\rc\n\n\rd');
  for (let size = 1; size <= bytes.length; size++) {
    async function* chunks() {
      for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
    }
    const seen = [];
    for await (const { texts, numbers } of splitLines(chunks(), TRACE_LINES))
      seen.push(...texts.map((text, index) => `${numbers[index]}:${text}`));
    t.equal(seen.join(), '1:a,3:bb,4:c,7:d');
  }
});

t.test('streams, and says how far it has come', async (t) => {
  const text = MANY_KEYS.join('\n');
  const trace = await readTrace(fileOf(text));
  const [progress, keys] = [[], []];
  for await (const batch of trace) {
    progress.push(trace.bytesRead);
    keys.push(...batch.map(({ key }) => key));
  }
  t.ok(keys.join('\n') === text);
  t.ok(progress[0] < text.length / 2);
  t.same([progress.at(-1), trace.totalBytes, trace.sampleShare], [text.length, text.length, 1]);
});

t.test('reads standard input', async (t) => {
  const extension = import.meta.url.endsWith('.ts') ? 'ts' : 'js';
  const script = `
    const { readTrace } = await import('${new URL(`../../../src/base/trace/reader.${extension}`, import.meta.url)}');
    const trace = await readTrace('-');
    for await (const batch of trace) console.log(JSON.stringify([trace.totalBytes, batch]));`;
  const loader = extension === 'ts' ? ['--import', 'tsx'] : [];
  const child = spawnSync(process.execPath, [...loader, '--input-type=module', '--eval', script], {
    input: gzipSync(CSV),
  });
  t.strictSame(JSON.parse(child.stdout.toString()), [null, CSV_ACCESSES]);
});

t.test('knows the ways in which people write a table', async (t) => {
  const expected = [access('set', 'k', { bytes: 1024, costMs: 0.5 })];
  for (const text of [
    'Cost (ms),KEY,Bytes,Operation\n0.5,k,1024,WRITE',
    'cmd, key, size_kb, cost_us\nput, k , 1, 500',
    'op,key,size,cost µs\nset,k,1024,500',
    'sep=;\nop;key;size;cost\nset;k;1024;0,5',
    'op\tkey\tsize\tcost_s\nset\tk\t1024.0\t5e-4',
    '"","op","key","size","cost"\n"1","set", "k",1024,0.5',
    '# key, size and more\nop,key,size,cost,\n# a remark\nset,k,1024,0.5,\n,,,,',
    '#op,key,size,cost\nset,k,1024,0.5',
    'op,key,size,cost\n\ufeffop,key,size,cost\nset,k,1024,0.5',
  ]) {
    const { accesses, notes } = await read(text);
    t.strictSame([accesses, notes], [expected, []], JSON.stringify(text));
  }
  const { accesses } = await read('key,size,cost\n#a\n" b ",NA,raw\nc,0,0');
  t.strictSame(accesses, [
    access('get', '#a'),
    access('get', ' b '),
    access('get', 'c', { bytes: 0, costMs: 0 }),
  ]);
});

t.test('reads times and lifetimes in their units', async (t) => {
  for (const [columns, fields, timeMs, ttlMs] of [
    ['time,ttl', '1700000000,60', 1.7e12, 60_000],
    ['ts,ttl_ms', '1700000000000,60', 1.7e12, 60],
    ['timestamp,pttl', '1700000000000000,-1', 1.7e12, null],
    ['time_ms,ttl', '5,0', 5, null],
    ['time,ttl', '2023-11-14 22:13:20,', 1.7e12, null],
    ['time,ttl', '2023-11-14T23:13:20.5+01:00,', 1.7e12 + 500, null],
  ]) {
    const { accesses, notes } = await read(`key,${columns}\nk,${fields}`);
    t.strictSame([accesses, notes], [[access('get', 'k', { timeMs, ttlMs })], []], String(fields));
  }
});

t.test('says what it assumes, and takes a format in place of that', async (t) => {
  for (const [text, first, note] of [
    ['get,user:1,100,0.5,\nset,b', access('get', 'user:1', { bytes: 100, costMs: 0.5 }), /op,key,size,cost/],
    ['user:1;SET;100', access('set', 'user:1', { bytes: 100 }), /key,op,size,cost/],
    ['get,key\nget,other', access('get', 'key'), /no header/],
    ['pair:1,2\npair:3,4', access('get', 'pair:1,2'), /all hold ','/],
    ['GET a\nSET b', access('get', 'GET a'), /all hold ' '/],
    ['a \na', access('get', 'a '), /spaces around a key/],
    ['key\na', access('get', 'a'), /'key' is taken as a header/],
    ['key,latency\na,5', access('get', 'a'), /not the columns 'latency'/],
    ['key,time\na,5', access('get', 'a', { timeMs: 5000 }), /'time' is taken as seconds/],
  ]) {
    const { accesses, notes } = await read(text);
    t.strictSame(accesses[0], first);
    t.match([notes.length, notes[0]], [1, note]);
    const asKeys = await read(text, { format: 'keys' });
    t.strictSame([asKeys.keys, asKeys.notes], [String(text).split('\n'), []]);
  }
  await refuses(t, 'a\nb', /line 1: 'a' is not a header/, { format: 'csv' });
  await refuses(t, '1700000000,get,42\n1700000001,get,43', /line 1: .* add a header.*--format keys/);
  await refuses(t, 'id,op,size\n1,get,5', /line 1: 'id,op,size' looks like CSV/);
  await refuses(t, 'My trace\nop,key\nget,a', /line 1: 'My trace' stands above the header on line 2/);
  await refuses(t, '{"key":"a"}\n', /line 1: .* looks like JSON/);
  await refuses(t, 'key,size,bytes\na,1,1', /'size' and 'bytes' both give the size/);
});

t.test('names a bad line, its value and the fix', async (t) => {
  for (const [line, message] of [
    ['fetch,a,1,1', /line 4: 'fetch' is not an operation; write get, set or del/],
    ['get,a,-1,1', /line 4: '-1' is not valid for the column 'size'; write a whole number/],
    ['get,a,1.5,1', /line 4: '1.5' is not valid for the column 'size'/],
    ['get,a,2.000,1', /line 4: '2.000' is not valid for/],
    ['get,a,0x10,1', /line 4: '0x10' is not valid for/],
    ['get,a,1,"1,500"', /line 4: '1,500' is not valid for the column 'cost'/],
    ['get,a,1,1e999', /line 4: '1e999' is not valid for/],
    ['get,,1,1', /line 4: the key is empty/],
    ['get', /line 4: 'get' has too few fields/],
    ['get,a,b,1,1', /line 4: .* too many fields.*in quotes/],
    ['get,"a,1,1', /line 4: a quote is out of place/],
    ['get,"a\nb",1,1', /line 4: a quote is out of place/],
    ['\x1b[2J,a', /line 4: '\\u\{1b\}\[2J' is not/],
    [`${'x'.repeat(1000)},a`, /line 4: 'x{60}\.\.\.' is not/],
  ]) {
    await refuses(t, `op,key,size,cost\r\n\r\nget,a,1,1\r\n${line}\r\nget,a,1,1`, message);
  }
  await refuses(t, 'key,time\na,01/02/2024', /line 2: '01\/02\/2024' .* ISO 8601/);
  await refuses(t, `op,key\n${MANY_KEYS.map((key) => `get,${key}\n`).join('')}got,a`, /line 30002: 'got'/);
});

t.test('says why a file is no trace', async (t) => {
  await t.rejects(readPath(join(folder, 'absent')), { message: /absent: no such file or directory$/ });
  await t.rejects(readPath(folder), { message: /this is a folder/ });
  for (const content of ['', '\ufeff\r\n \n', gzipSync('')]) await refuses(t, content, /has no accesses$/);
  await refuses(t, 'op,key\n', /only a header/);
  const packed = gzipSync(MANY_KEYS.join('\n'));
  for (const length of [2, 30, packed.length - 1]) await refuses(t, packed.subarray(0, length), /cut short/);
  await refuses(t, Buffer.from(packed).fill(0, packed.length - 8), /gzip data is damaged/);
  const short = gzipSync('a\n');
  // The next member begins in the same chunk of the file, with the next one, or further on.
  for (const gap of [1, 65_536 - short.length, 200_000])
    await refuses(t, Buffer.concat([short, Buffer.alloc(gap), packed]), /gap of zeros/);
  await refuses(t, 'BZh11AY&SY', /a bzip2 file/);
  await refuses(t, Buffer.from('28b52ffd00', 'hex'), /a zstd file/);
  await refuses(t, new Random(1).bytes(4096), /binary file/);
  await refuses(t, 'a\n\x01\x02', /line 2: .* control characters/);
  await refuses(t, Buffer.from('a\nb\n', 'utf16le'), /UTF-16 with no byte-order mark/);
  await refuses(t, utf16('a\nb').subarray(0, -1), /marked as UTF-16/);
  await refuses(t, `a\n${'x'.repeat(MAX_LINE_BYTES + 1)}\n`, /line 2: longer than 262144 bytes/);
  await refuses(t, gzipSync('x'.repeat(MAX_LINE_BYTES * 8)), /line 1: longer than/);
});

t.test('reads the recorded form back exactly', async (t) => {
  const random = new Random(2);
  const keys = ['', ' ', 'key', '%41', '#', '"', '\xef\xbb\xbf', '\0'.repeat(0xffff)];
  while (keys.length < 200) keys.push(random.bytes(random.integer(1, 20)).toString('latin1'));
  const written = keys.map((key) =>
    access(random.pick(['get', 'set', 'del']), key, {
      bytes: random.pick([null, 0, 1000, 2 ** 29]),
      costMs: random.pick([null, 0, 1e-9, 1.234, random.float()]),
      timeMs: random.integer(0, 2e12),
      ttlMs: random.pick([null, 1, 2 ** 53]),
    }),
  );
  const text = preamble(1e-7) + written.map(formatAccess).join('');
  const { trace, accesses, notes } = await read(text + text);
  t.ok(JSON.stringify(accesses) === JSON.stringify([...written, ...written]));
  t.same([trace.sampleShare, notes], [1e-7, []]);

  await refuses(t, text + preamble(0.5), /line 203: .* another sample/);
  await refuses(t, `${text}5,get,us`, /line 203: .* too few fields/);
  await refuses(t, `${text}5,get,%4,,,`, /line 203: the key '%4'/);
  await refuses(t, preamble(2), /line 1: .* gives no share/);
  t.same((await read('op,key\nget,%41')).keys, ['%41'], "other programs' keys are not unescaped");
});
