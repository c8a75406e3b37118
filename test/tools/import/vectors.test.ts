import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import t from 'tap';
import { commandLine } from '../../../src/cli/import/wording.js';
import { decodeNpy, encodeNpy, npyBlocks, readNpyHeader } from '../../../src/base/input/npy-matrix.js';
import { fileOf, hashes, newPath, record } from './setup.js';

const fixture = (name) => readFileSync(new URL(`fixtures/${name}`, import.meta.url));
const vectors = (content, ...flags: string[]) => record(content, ['--table', 'item', ...flags]);
const keyed = (content, ...flags: string[]) => vectors(content, '--key', 'id', ...flags);
const keysOf = ({ commands }) => commands.map(([, key]) => key);
const matrixOf = (rows: number[][]) =>
  encodeNpy({ rows: rows.length, columns: rows[0].length, values: Float32Array.from(rows.flat()) });

const NPY = fixture('float32.npy');
const VALUES = [1, 2, 3, 0.5, -0.25, 2 ** -24];
/** The header's padding makes up for the change in length. */
const edited = (from: string, to: string, file = NPY) => {
  const header = file.toString('latin1', 0, 127).replace(from, to).trimEnd().padEnd(127);
  return Buffer.concat([Buffer.from(header, 'latin1'), file.subarray(127)]);
};

t.test('what NumPy wrote is read, and written again byte for byte', async (t) => {
  for (const name of ['float32', 'float16-big-endian', 'float64-fortran']) {
    const file = fixture(`${name}.npy`);
    t.same([...decodeNpy(file).values], VALUES, name);
    t.ok(encodeNpy(decodeNpy(file)).equals(NPY));
    t.same((await vectors(file)).lines, ['SET i:0 1,2,3', `SET i:1 ${VALUES.slice(3).join()}`]);
  }
  t.match(await vectors(gzipSync(NPY)), { closing: /2 rows into 'item' as vectors/, notes: /from 0/ });
  const halves = fixture('float16-big-endian.npy');
  halves.write('7c00fc007e00', 128, 'hex');
  t.strictSame([...decodeNpy(halves).values.subarray(0, 3)].map(String), ['Infinity', '-Infinity', 'NaN']);
});

t.test('a matrix of several blocks is the same in either order', async (t) => {
  const [rows, columns] = [360_000, 3];
  const values = new Float32Array(rows * columns).map((_, index) => index);
  const plain = encodeNpy({ rows, columns, values });
  for (const bytes of [plain, edited('False', 'True', plain)]) {
    const slice = async (start, end) => new Uint8Array(bytes.subarray(start, end)).buffer;
    const file = { byteLength: bytes.length, slice };
    const blocks: Buffer[] = [];
    for await (const block of npyBlocks(file, await readNpyHeader(file)))
      blocks.push(Buffer.from(block.values.buffer));
    t.equal(blocks.length, 2);
    t.ok(Buffer.concat(blocks).equals(Buffer.from(decodeNpy(bytes).values.buffer)));
  }
});

t.test('a .npy file that is no matrix of floats is refused before any row', async (t) => {
  const npz = Buffer.from('PK\x03\x04-\0\0\0\0\0');
  t.throws(() => decodeNpy(npz), /such as a \.npz/);
  for (const [content, fault] of [
    [NPY.subarray(0, 50), /header is cut short/],
    [NPY.subarray(0, -1), /cut short: the shape \(2, 3\) takes 24 bytes, and there are 23/],
    [Buffer.concat([NPY, NPY]), /more follows the array/],
    [edited('Y\x01', 'Y\x04'), /version 4\.0/],
    [edited('shape', 'shap'), /header is damaged/],
    [edited('<f4', '|O'), /pickled objects/],
    [edited("'<f4'", "[('a', '<f4')]"), /named fields/],
    [edited('<f4', '<i4'), /'<i4', and not float16/],
    [edited('(2, 3)', '(6,)'), /shape \(6,\), and must be a matrix/],
    [edited('(2, 3)', '(2, 1, 3)'), /shape \(2, 1, 3\)/],
    [edited('(2, 3)', '(3, 2)'), /rows have 2 numbers, and the table 'item' takes 3/],
    [Buffer.from('\x80\x04\x95\x10\0\0\0\0\0\0\0', 'latin1'), /a pickle/],
  ] as const) {
    const { error, lines } = await vectors(content);
    t.match(error, fault);
    t.same(lines, []);
  }
  t.match((await hashes(NPY)).error, /needs a vector table, and the server has none named 'u'/);
});

t.test('ids come from lines, a column or an array, and must be as many as the rows', async (t) => {
  const withIds = (content, ...flags: string[]) => vectors(NPY, '--ids', fileOf(content), ...flags);
  for (const content of [
    '007\n voilà\n\n',
    Buffer.from('\ufeff007\r\nvoilà', 'utf16le'),
    Buffer.from('007\nvoilà', 'latin1'),
  ])
    t.same(keysOf(await withIds(content)), ['i:007', 'i:voilà']);
  t.same(keysOf(await withIds('n,sku\n1,a\n2,b', '--key', 'sku')), ['i:a', 'i:b']);
  t.same(keysOf(await withIds(fixture('ids-integers.npy'))), ['i:9223372036854775807', 'i:-5']);
  t.same(keysOf(await withIds(fixture('ids-strings.npy'))), ['i:007', 'i:Zoë 😀']);

  t.match((await withIds('"a"\n"b"')).notes, /Keys such as '"a"' were kept as they are written/);

  const withHeader = await withIds('sku\na\nb');
  t.match(withHeader.error, /2 rows, and .* has 3 ids; if it has a header/);
  t.same(withHeader.lines, []);
  t.match((await withIds(NPY)).error, /ids have the shape \(2, 3\)/);
  t.match((await vectors(NPY, '--ids', `${newPath()}.txt`)).error, /^[^:]*\.txt: no such file/);
  t.match((await keyed('id,v\na,1 2 3', '--ids', fileOf('a'))).error, /--ids is for a \.npy/);
  const ids = fileOf('a\nb');
  t.match((await vectors(NPY, '--ids', ids, '--bad-rows', ids)).error, /names the file that is imported/);
});

t.test('lists are read as programs print them', async (t) => {
  const cells = [
    '[1, -0.5, 2e1]',
    '[ 1.  -0.5\n 20. ]',
    '{1,-0.5,20}',
    '(1, -0.5, 20)',
    '1;-0.5;20',
    "['1', '-0.5', '20']",
    '1 -.5 +20',
    'array([ 1. , -0.5, 20. ], dtype=float32)',
    '[np.float32(1.0), np.float32(-0.5), np.float32(20.0)]',
  ];
  const csv = `id,text,v\n${cells.map((cell) => `a,hello,"${cell}"\n`).join('')}`;
  t.same(
    (await keyed(csv)).lines,
    cells.map(() => 'SET i:a 1,-0.5,20'),
  );
  const json = '{"id":"a","tags":[1,2],"v":[1,2,3]}\n{"v":"[4,5,6]","id":7}';
  t.same((await keyed('{"id":"a","text":"x","v":["1","2.5","3"]}')).lines, ['SET i:a 1,2.5,3']);
  t.match(await keyed(json), { lines: ['SET i:a 1,2,3', 'SET i:7 4,5,6'], notes: /from the column 'v'/ });

  const twice = '[{"id":1,"v":[1,2,3],"w":[4,5,6]}]';
  t.match((await keyed(twice)).error, /'v', 'w' could each hold the vectors/);
  t.same((await keyed(twice, '--vector', 'W')).lines, ['SET i:1 4,5,6']);
  t.match((await keyed(twice, '--vector', 'x')).error, /no column 'x' for --vector/);
  t.match((await keyed('id,x,y,z\n1,1,2,3')).error, /no column holds lists/);
  t.match((await hashes(twice, '--vector', 'v')).error, /need a vector table/);

  const { importer, lines } = await keyed(json, '--dry-run');
  t.same([lines, commandLine(importer.commands[0], importer.form)], [[], 'SET i:a <3 float32: 1 2 3>']);
});

t.test('a bad vector is told by its place', async (t) => {
  for (const [list, fault] of [
    ['[1,2]', 'the vector has a length of 2, and must have 3'],
    ['[1,NaN,3]', 'the item at index 1 is NaN, and must be finite'],
    ['[1,2,null]', 'the item at index 2 is null, and must be a number'],
    ['[1e39,2,3]', "the item at index 0, '1e39', is too large for float32"],
    ['[true,2,3]', "the item at index 0, 'true', is not a number"],
    ['"1,,3"', 'the item at index 1 is empty'],
    ['"[1 ... 3]"', "the list was printed with '...'"],
    ['null', 'there is no vector'],
  ]) {
    const { error, lines } = await keyed(`{"id":1,"v":[1,2,3]}\n{"id":2,"v":${list}}\n{"id":3,"v":[1,2,3]}`);
    t.match(error, `line 2, column 'v': ${fault}`);
    t.same(lines, ['SET i:1 1,2,3']);
  }
});

t.test('where no row has a good vector, the first says why', async (t) => {
  for (const [row, fault] of [
    ['a,[x],[0.1 ... 0.3]', /line 2, column 'v': the list was printed with '\.\.\.'/],
    ['a,x,"[1,nan,3]"', /line 2, column 'v': the item at index 1 is nan/],
    ['a,x,[1,2,3]', /line 2: .* put a field that holds the separator in quotes/],
  ] as const)
    t.match((await keyed(`id,text,v\n${row}\n`)).error, fault);
  t.match((await keyed('id,text,v\n')).closing, /0 rows/);
});

t.test('bad rows of binary formats are set aside, and can be imported once mended', async (t) => {
  const path = newPath();
  // Written by Arrow's Rust library, in two row groups of several pages.
  const { lines } = await keyed(fixture('lists.parquet'), '--bad-rows', path);
  t.same(lines, ['SET i:k0 1,2,3', 'SET i:k1 0.5,-0.25,8', 'SET i:k7 7,8,9']);
  t.same(readFileSync(path, 'utf8').match(/row \d.*/g), [
    "row 3, column 'embedding': there is no vector",
    "row 4, column 'embedding': the item at index 1 is null, and must be a number",
    "row 5, column 'embedding': the vector has a length of 2, and must have 3",
    "row 6, column 'embedding': there is no vector",
    "row 7, column 'embedding': the item at index 0 is NaN, and must be finite",
  ]);
  t.equal((await hashes(fixture('lists.parquet'))).lines[0], 'HSET u:k0 text x embedding [1,2,3]');

  await vectors(
    matrixOf([
      [1, 2, 3],
      [4, Infinity, 6],
    ]),
    '--ids',
    fileOf('a\nb'),
    '--bad-rows',
    path,
  );
  const aside = readFileSync(path, 'utf8');
  t.match(aside, "row 2, column 'vector': the item at index 1 is Infinity");
  t.same((await keyed(aside.replaceAll('Infinity', '5'))).lines, ['SET i:b 4,5,6']);
});

t.test('lists of times or of structs in Parquet are no vectors', async (t) => {
  const file = fixture('lz4-other-lists.parquet');
  t.same((await keyed(file)).lines, ['SET i:a 4,5,6']);
  for (const name of ['seen', 'points'])
    t.match((await keyed(file, '--vector', name)).error, /is not a number/);
  t.match(
    (await hashes(file)).lines,
    [/^HSET u:a seen \["1970-01-01T00:00:00.001Z",/],
    'LZ4 with an empty page',
  );
});
