import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import t from 'tap';
import { project } from '../../../src/cli/project.js';
import { readFlags } from '../../../src/cli/project/flags.js';
import { decodeNpy, encodeNpy } from '../../../src/base/input/npy-matrix.js';
import { dot, orthonormal, products, transposed, unit } from '../../../src/tools/projection/algebra.js';
import { lossOf, neighboursOf } from '../../../src/tools/projection/loss.js';
import { fitProjection } from '../../../src/tools/projection/pca.js';
import { Reservoir } from '../../../src/tools/projection/reservoir.js';
import { Notes } from '../../../src/tools/rows/notes.js';
import { fileOf, floatsOf, importAt, newPath } from '../import/setup.js';
import { Random } from '../../support/random.js';
import { startWarmfront } from '../../support/servers.js';

const DIMENSIONS = 13;
const random = new Random(7);
const noise = (length: number) => Float64Array.from({ length }, () => random.float() - 0.5);
const AXES = orthonormal(Array.from({ length: DIMENSIONS }, () => noise(DIMENSIONS)));

/** Vectors that spread along each of `AXES` by its weight. */
function spread(count: number, weights: number[]) {
  const mixes = Array.from({ length: count }, () =>
    noise(DIMENSIONS).map((share, axis) => share * (weights[axis] ?? 0)),
  );
  return products(mixes, transposed(AXES)).map((vector) => Float32Array.from(vector));
}

const rowsOf = ({ rows, columns, values }) =>
  Array.from({ length: rows }, (_, row) =>
    Float64Array.from(values.subarray(row * columns, (row + 1) * columns)),
  );
const npyOf = (vectors: Float32Array[]) =>
  fileOf(
    encodeNpy({
      rows: vectors.length,
      columns: vectors[0].length,
      values: Float32Array.from(vectors.flatMap((vector) => [...vector])),
    }),
  );
const near = (one: number, other: number) => Math.abs(one - other) < 1e-5;

async function run(...args: string[]) {
  const [notes, out] = [new Notes(), newPath()];
  const report = await project(readFlags(['--to', '3', '--out', out, ...args]), notes, () => undefined);
  return { report, out, notes: notes.all() };
}

const FLAT = spread(200, [3, 2, 1]);
const FLAT_FILE = npyOf(FLAT);

t.test(
  'a fit finds the widest directions, and is orthonormal even where the sample has too few',
  async (t) => {
    const fit = (vectors, rows) => rowsOf(fitProjection(vectors, rows, random, () => undefined));
    const wide = fit(spread(2000, [1, 1, 9, 1, 1, 7, 1, 1, 1, 1, 1, 1, 5]), 3);
    for (const shares of products([AXES[2], AXES[5], AXES[12]], wide)) t.ok(dot(shares, shares) > 0.99);
    const spare = fit(FLAT, 9);
    t.ok(
      products(spare, spare).every((row, index) =>
        row.every((value, at) => near(value, Number(at === index))),
      ),
    );
  },
);

t.test('the loss is what is worked out by hand', async (t) => {
  const dropLast = { rows: 1, columns: 2, values: Float32Array.of(1, 0) };
  const loss = lossOf(dropLast, [Float32Array.of(2, 0), Float32Array.of(3, 4), Float32Array.of(3, -4)]);
  t.ok(near(loss.energyKept, (1 + 0.36 + 0.36) / 3));
  t.ok(near(loss.meanCosineError, (0.4 + 0.4 + 1.28) / 3));
  t.ok(near(loss.worstCosineError, 1.28));

  const fan = Array.from({ length: 15 }, (_, step) => unit([10, step]));
  t.same(neighboursOf(fan)[0], [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]);
  t.same(neighboursOf(fan)[14], [13, 12, 11, 10, 9, 8, 7, 6, 5, 4]);
});

t.test('a sample is bounded, and drawn from all that was offered', async (t) => {
  const sample = new Reservoir(400, 1, random);
  for (let index = 0; index < 4000; index++) sample.offer(Float32Array.of(index, 1), () => '');
  const late = sample.vectors.filter(([index]) => index >= 2000).length;
  t.equal(sample.vectors.length, 400);
  t.ok(late > 160 && late < 240);
});

t.test('the report is of held-out vectors, and a seed repeats a run', async (t) => {
  const flat = await run(FLAT_FILE);
  t.match(
    flat.report,
    /13 dimensions to 3.*160 of the 200.*Among 40.*energy kept +100\.0%.*0\.0000 at worst.*kept +100\.0%/s,
  );
  t.same(flat.notes, []);

  const file = npyOf(spread(300, Array(DIMENSIONS).fill(1)));
  const seeded = (seed: string) => run(file, '--sample', '100', '--json', '--seed', seed);
  const [one, again, other] = [await seeded('1'), await seeded('1'), await seeded('2')];
  t.same(readFileSync(one.out), readFileSync(again.out));
  t.notSame(readFileSync(one.out), readFileSync(other.out));
  const report = JSON.parse(one.report);
  t.match(report, { from: 13, to: 3, read: 300, fitted: 80, heldOut: 20 });
  // No direction is special, so 3/13 is left. On the fitted vectors it would seem to be a third.
  t.ok(report.energyKept < 0.29 && report.neighboursKept < 0.9);
});

t.test('bad rows are left out and told', async (t) => {
  const lines = [...FLAT, [1, 2], new Float32Array(DIMENSIONS)].map((vector) => `x,"[${vector.join()}]"\n`);
  t.match(await run(fileOf(`text,v\n${lines.join('')}`)), {
    report: /Left out 2 bad vectors/,
    notes: [/column 'v'/, /^line 202, column 'v': .* length of 2/, /^line 203: .* all zeros/],
  });
  const shortFirst = fileOf(`text,v\n${lines.slice(0, -1).reverse().join('')}`);
  t.match((await run(shortFirst)).report, /13 dimensions to 3.*Left out 1 bad vector\./s);
});

t.test('what cannot be fitted is refused, and no file is replaced unasked', async (t) => {
  await t.rejects(run(FLAT_FILE, '--to', '13'), /less than the 13 dimensions/);
  await t.rejects(run(FLAT_FILE, '--to', '1.5'), /--to takes a whole number/);
  await t.rejects(run(FLAT_FILE, '--sample', '99'), /needs 100 vectors, and the sample has 99/);
  await t.rejects(run(npyOf([new Float32Array(4097)])), /a fit takes up to 4096/);
  await t.rejects(run(FLAT_FILE, FLAT_FILE), /give one FILE/);
  await t.rejects(run(`${FLAT_FILE}.npy`), /\.npy: no such file/);
  await t.rejects(run(FLAT_FILE, '--out', `${newPath()}/p.npy`), /p\.npy cannot be written: no such file/);
  await t.rejects(run(FLAT_FILE, '--out', FLAT_FILE, '--force'), /names the file that is sampled/);

  const out = fileOf('precious');
  await t.rejects(run(FLAT_FILE, '--out', out), /exists.*--force/);
  t.equal(readFileSync(out, 'utf8'), 'precious');
  await run(FLAT_FILE, '--out', out, '--force');
  t.match(decodeNpy(readFileSync(out)), { rows: 3, columns: 13 });

  const late = newPath();
  const options = readFlags([FLAT_FILE, '--to', '3', '--out', late]);
  await t.rejects(
    project(options, new Notes(), () => writeFileSync(late, 'first')),
    /already exists/,
  );
  t.ok(existsSync(late));
});

t.test("a server's table is sampled, and another takes the matrix", async (t) => {
  const tables = `${newPath()}.mjs`;
  const vector = { type: 'vector', dim: DIMENSIONS };
  const specs = { full: { ...vector, prefix: '[v]' }, inner: { ...vector, prefix: '[v]x' } };
  const declare = (more) => writeFileSync(tables, `export default ${JSON.stringify({ ...specs, ...more })};`);
  declare({});
  const server = await startWarmfront({ tables });
  t.teardown(() => server.dispose());
  const client = await server.connect();
  const url = `redis://${server.address}`;
  await importAt(url, [FLAT_FILE, '--table', 'full']);
  await importAt(url, [npyOf(spread(20, [0, 0, 0, 1])), '--table', 'inner']);

  const { report, out } = await run('--url', url, '--table', 'full');
  t.match(report, /160 of the 200.*energy kept +100\.0%/s);
  t.match((await run('--url', url, '--table', 'full', '--sample', '100')).report, /80 of the 100/);

  declare({ small: { ...vector, project: out } });
  t.equal(await client.call('FEATURE.RELOAD'), 'OK');
  t.equal((await importAt(url, [FLAT_FILE, '--table', 'small'])).error, null);
  const [one, other] = (await client.callRaw('MGET', 'small:0', 'small:199')).items.map(({ data }) =>
    unit(floatsOf(data)),
  );
  t.equal(one.length, 3);
  t.ok(near(dot(one, other), dot(unit(FLAT[0]), unit(FLAT[199]))));
  await t.rejects(run('--url', url, '--table', 'small'), /projected already/);
  await t.rejects(run('--url', url, '--table', 'none'), /no vector table named 'none'/);
});
