import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { parse } from 'csv-parse/sync';
import t from 'tap';
import { CsvScanner } from '../../../src/tools/rows/formats/csv-scanner.js';
import { Encoding } from '../../../src/tools/rows/formats/encoding.js';
import { JsonScanner } from '../../../src/tools/rows/formats/json-scanner.js';
import { scanRows } from '../../../src/tools/rows/formats/scanner.js';
import { Notes } from '../../../src/tools/rows/notes.js';
import { MAX_ROW_BYTES } from '../../../src/tools/rows/row.js';
import { Random } from '../../support/random.js';
import { hashes } from './setup.js';

const CSV = 'id,name,score\n007,Zoë €,1.5\n9223372036854775807,"say ""hi"",\nbye",\n3,NA,NA\n';
const OBJECTS = [
  '{"id":"007","name":"Zo\\u00eb €","score":1.5}',
  '{"id":9223372036854775807,"name":"say \\"hi\\",\\nbye","score":null}',
  '{"name":"NA","id":3,"score":NaN}',
];
const COMMANDS = [
  ['HSET', 'u:007', 'name', 'Zoë €', 'score', '1.5'],
  ['HSET', 'u:9223372036854775807', 'name', 'say "hi",\nbye'],
  ['HSET', 'u:3', 'name', 'NA'],
];

const utf16 = (text) => Buffer.from(`\ufeff${text}`, 'utf16le');
const outsideQuotes = (from, to) =>
  CSV.replace(/"[^"]*"|[^"]+/g, (part) => (part[0] === '"' ? part : part.replaceAll(from, to)));
const fixture = (name) => readFileSync(new URL(`fixtures/${name}.parquet`, import.meta.url));

t.test('how a file was saved changes nothing', async (t) => {
  const encodings = {
    'UTF-8': (text) => text,
    'UTF-8 with a mark': (text) => `\ufeff${text}`,
    'UTF-16BE': (text) => utf16(text).swap16(),
    'gzipped UTF-16LE': (text) => gzipSync(utf16(text)),
    'Windows-1252': (text) => Buffer.from(text.replace('€', '\x80'), 'latin1'),
  };
  for (const [name, save] of Object.entries(encodings))
    for (const text of [CSV, OBJECTS.join('\n'), `[\r\n  ${OBJECTS.join(',\r\n  ')}\r\n]`])
      t.strictSame((await hashes(save(text))).commands, COMMANDS, `${name}: ${text[0]}`);

  for (const [name, text] of Object.entries({
    tabs: outsideQuotes(',', '\t'),
    'semicolons and decimal commas': `sep=;\n${outsideQuotes(',', ';').replace('1.5', '1,5')}`,
    CRLF: outsideQuotes('\n', '\r\n'),
    CR: outsideQuotes('\n', '\r'),
    'no last line end': CSV.trimEnd(),
    spaces: outsideQuotes(',', ' , '),
    'empty rows': outsideQuotes('\n', '\n\n,,\n  \n'),
    'an empty column': outsideQuotes('\n', ',\n'),
    'a header in capitals': CSV.replace('id,name,score', ' ID ,"Name ",SCORE'),
    'a title': `Scores; by "id"\nid,,\n\n${CSV}`,
    'joined files': CSV.replace('\n3,', '\n\ufeffid,name,score\n3,'),
  }))
    t.strictSame((await hashes(text)).commands, COMMANDS, name);
});

t.test('says what it assumed', async (t) => {
  t.equal((await hashes('id,a\n1,2')).notes, '');
  t.match((await hashes('Report\nid,a\n1,2')).notes, /header is on line 2.*'Report'/);
  t.match((await hashes(Buffer.from('id,a\n1,\xe9', 'latin1'))).notes, /Windows-1252; --encoding/);
  t.match(await hashes(',id,a\n0,1,2'), { lines: ['HSET u:1 a 2'], notes: /first column has no name/ });
  t.match(await hashes('ID,userName\n1,x'), { lines: ['HSET u:1 username x'], notes: /--key 'ID' keeps/ });
  t.match((await hashes('id,a\n1,2\nTotal,2')).notes, /'Total' on line 3 looks like a row of totals/);
  t.match((await hashes('id,a\n1,2\n2,#DIV/0!')).notes, /'#DIV\/0!' is not a number/);
  t.same((await hashes('id,userName\n1,x')).lines, ['HSET u:1 userName x']);
});

t.test('an encoding that cannot be told needs the flag', async (t) => {
  const cyrillic = Buffer.from('id,a\n1,\xcc\xee\xf1\xea\xe2\xe0', 'latin1');
  t.match((await hashes(cyrillic)).error, /line 2: .* --encoding/);
  t.same((await hashes(cyrillic, '--encoding', 'windows-1251')).lines, ['HSET u:1 a Москва']);
  t.match((await hashes(Buffer.from('id,a\n1,\xc3\xa9\n2,\xe9', 'latin1'))).error, /line 3: .* than line 2/);
  const unmarked = Buffer.from('id,a\n1,é', 'utf16le');
  t.match((await hashes(unmarked)).error, /--encoding utf-16le/);
  t.same((await hashes(unmarked, '--encoding', 'utf-16le')).lines, ['HSET u:1 a é']);
});

t.test('nested JSON stays JSON, with its numbers as they are written', async (t) => {
  const { lines } = await hashes(
    '{"id":1,"a":{ "b": [18446744073709551615, 1.10, null], "c": "\\u00e9" },"d":true}',
  );
  t.same(lines, ['HSET u:1 a {"b":[18446744073709551615,1.10,null],"c":"é"} d true']);
});

t.test('Parquet keeps every digit', async (t) => {
  for (const content of [fixture('snappy'), fixture('gzip'), fixture('zstd'), gzipSync(fixture('zstd'))]) {
    t.same((await hashes(content)).lines, [
      'HSET u:9223372036854775807 zip 007 at 2013-01-01T10:17:00Z day 2013-01-01 größe 0.1 price 12345678901234567890.12 big 18446744073709551615 ok true more {"ids":[4611686018427387905,2],"é":"ü"}',
      'HSET u:9007199254740993 zip Zürich at 2013-01-01T10:17:00.123456Z price -0.05 ok false',
      'HSET u:-5 at 1969-12-31T23:59:59.999999Z',
    ]);
  }
  t.match((await hashes(fixture('zstd').subarray(0, -20))).error, /Parquet data is cut short/);
});

t.test('names what is wrong with a file', async (t) => {
  for (const [content, message] of [
    ['', /no header/],
    ['user,a\n1,2', /no header has the column 'id' of --key; line 1 has 'user', 'a'/],
    ['// today\n[{"id":1}]', /line 1: JSON has no comments/],
    ['id\n1', /no column but the key/],
    ['id,a,a\n1,2,3', /two columns have the name 'a'/],
    ['id,a,b\n1,2,3\n\n4,5', /line 4: '4,5' has 2 of the header's 3 fields/],
    ['id,a\n"1\n",2\n1,2,3', /line 4: .* in quotes/],
    ['id,,a\n1,2,3', /line 2, column 2 holds '2', but has no name/],
    ['id,a\n1,"x\n2,y', /line 2: .* quote is out of place/],
    ['id,a\n,\x1b[2J', /line 2, column 'id': the key is empty/],
    ['id,a\n1,2\nNA,3', /line 3, column 'id': 'NA' stands for no key/],
    ['id,a\n\x1b[2J', /'\\u\{1b\}\[2J'/],
    ['{"data":[{"id":1}]}', /no column 'id' for --key; it has 'data'/],
    ['{"id":1,"a":2}\n{"id":2,"a":007}', /line 2: the JSON needs a comma or \}/],
    ['{"id":1,"a":2}\n{"a":2}', /line 2: the row has no 'id'/],
    ['[{"id":1,"a":2},\n5]', /line 2, row 2: '5' is not an object/],
    ['[{"id":1,"a":2},', /cut short\n1 row went in/],
    [`{"id":1,"a":${'['.repeat(10_000)}}`, /nested more than 100 deep/],
    [gzipSync(CSV).subarray(0, -5), /gzip data is cut short/],
    [new Random(1).bytes(4096), /binary file/],
    [`id,a\n1,"${'x'.repeat(MAX_ROW_BYTES)}`, /line 2: a row is longer than 16 MB/],
  ])
    t.match((await hashes(content)).error, message);
});

async function scanned(text, chunkBytes, scanner) {
  const bytes = Buffer.from(text);
  async function* chunks() {
    for (let at = 0; at < bytes.length; at += chunkBytes) yield bytes.subarray(at, at + chunkBytes);
  }
  const rows = [];
  for await (const batch of scanRows('', chunks(), scanner)) rows.push(...batch);
  return rows;
}

t.test('agrees with csv-parse and JSON.parse, wherever the chunks end', async (t) => {
  const random = new Random(6);
  const pieces = ['a', 'é', ',', '"', '\n', '\r\n', ' ', '\\', '}', ']', '7'];
  const word = () => `x${Array.from({ length: random.integer(0, 5) }, () => random.pick(pieces)).join('')}x`;
  const table = Array.from({ length: 60 }, () => [word(), word(), word()]);
  const quoted = (cell) =>
    /[",\r\n]/.test(cell) || random.chance(0.3) ? `"${cell.replaceAll('"', '""')}"` : cell;
  const csv = table.map((row) => `${row.map(quoted).join()}\r\n`).join('');
  const objects = table.map(([a, b, c], index) => ({ a, b: [b, { [c]: -index / 8 }], c: index * 1e20 }));
  const cellsOf = ({ cells }) => cells.map((cell) => Buffer.from(cell, 'latin1').toString());
  const expected = objects.map(({ a, b, c }) => [a, JSON.stringify(b), String(c)]);
  const encoding = new Encoding(true, new Notes());
  const header = { delimiter: ',', line: 1, start: 0, end: 5, title: null };

  for (const chunkBytes of [1, 2, 7, 4096]) {
    const rows = await scanned(csv, chunkBytes, new CsvScanner('a,b,c', header, encoding, new Notes()));
    t.strictSame(rows.map(cellsOf), parse(csv));
    t.equal(rows.at(-1).line, csv.split('\n').length + 1 - table.at(-1).join().split('\n').length);
    const array = await scanned(
      JSON.stringify(objects, null, 1),
      chunkBytes,
      new JsonScanner(true, encoding),
    );
    t.strictSame(array.map(cellsOf), expected);
    const text = objects.map((one) => JSON.stringify(one)).join('\r\n');
    const lines = await scanned(text, chunkBytes, new JsonScanner(false, encoding));
    t.strictSame([lines.map(cellsOf), lines.at(-1).line], [expected, 60]);
  }
});

t.test('joined files are read only while their columns keep their order', async (t) => {
  t.same((await hashes('id,a\n1,2\nID,A\n3,4')).lines, ['HSET u:1 a 2', 'HSET u:3 a 4']);
  t.match(await hashes('id,a\n1,2\na,id\n4,3', '--dry-run'), { error: /line 3: .* in another order/ });
  t.equal((await hashes('0,1\n1,0\n0,1', '--key', '0')).lines.length, 2);
});
