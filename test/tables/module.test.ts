import { mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import t from 'tap';
import { SYSTEM } from '../../src/base/platform/platform.js';
import { decode } from '../../src/tables/codec.js';
import { loadTablesModule } from '../../src/tables/module/load.js';
import { MAX_TABLES, readTables } from '../../src/tables/module/tables.js';
import { MAX_DEPTH, MAX_FAN_IN } from '../../src/tables/spec.js';
import { startChild } from '../support/child.js';
import { ManualClock } from '../support/manual-clock.js';
import { temporaryFolder } from '../support/servers.js';
import { until } from '../support/until.js';

const ROOT = join(import.meta.dirname, '../..');
const EXAMPLE = join(ROOT, 'conf/tables.example.ts');
const compute = () => null;
const load = () => null;
/** What the modules under test leave as a trace. */
const seen: string[] = [];
Object.assign(globalThis, { seen });

/** Returns the path of the first file. */
function write(files: Record<string, string | Buffer>, folder = temporaryFolder()): string {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  return join(folder, Object.keys(files)[0]);
}

function chain(steps: number): Record<string, object> {
  const derived = Array.from({ length: steps }, (_, i) => [`t${i + 1}`, { from: [`t${i}`], compute }]);
  return Object.fromEntries([...derived.reverse(), ['t0', {}]]);
}

async function check(...argv: string[]): Promise<[code: number | null, output: string]> {
  const child = await startChild([process.execPath, join(ROOT, 'dist/cli/main.cjs'), 'check', ...argv]);
  return [await child.exited, child.output()];
}

t.beforeEach(() => void seen.splice(0));

t.test('options are read, and have defaults', async (t) => {
  const full = {
    prefix: 'é/',
    type: 'number',
    ttl: '1.5h',
    maxmemory: '64mb',
    priority: 0.5,
    cost: 0.25,
    spill: 'never',
    version: 2,
    maxAge: '500ms',
    staleIfError: '7d',
    negativeTtl: '5m',
    timeout: '60s',
    fallback: 0,
    prefetch: true,
    from: ['é'],
    compute() {
      return this.version;
    },
  };
  const [plain, derived] = readTables({ full, é: { ttl: undefined } }, SYSTEM);
  t.hasStrict(plain, { name: '\xc3\xa9', prefix: '\xc3\xa9:', type: 'string', ttlMs: Infinity, load: null });
  t.equal(plain.fallback, undefined);
  t.hasStrict(derived, {
    prefix: '\xc3\xa9/',
    ttlMs: 5_400_000,
    maxmemoryBytes: 64 * 2 ** 20,
    priority: 0.5,
    costMs: 0.25,
    spill: 'never',
    version: '2',
    maxAgeMs: 500,
    staleIfErrorMs: 604_800_000,
    negativeTtlMs: 300_000,
    timeoutMs: 60_000,
    prefetch: true,
    from: [plain.name],
  });
  t.equal(decode('number', derived.fallback ?? null), 0);
  t.equal(derived.compute?.([], 'x'), 2, 'this is the definition');
  t.equal(readTables({ a: { compute, fallback: null } }, SYSTEM)[0].fallback, null);
  t.equal(readTables({ a: {}, b: { prefix: 'a:b:' } }, SYSTEM).length, 2, 'one prefix may extend another');
  t.equal(readTables(chain(MAX_DEPTH), SYSTEM).at(-1)?.name, `t${MAX_DEPTH}`);
});

t.test('a fault names its table and option', async (t) => {
  const inOneTable: [unknown, string][] = [
    [null, 'expected an object of options, found null'],
    [{ tll: 1 }, "unknown option 'tll'; did you mean 'ttl'?"],
    [{ maxMemory: 1 }, "unknown option 'maxMemory'; did you mean 'maxmemory'?"],
    [{ constructor: 1 }, "unknown option 'constructor'"],
    [{ type: 'float' }, "option 'type': expected one of 'string', "],
    ...['60', '5 m', '1w', -1, NaN, null].map((ttl): [unknown, string] => [
      { ttl },
      "option 'ttl': expected mill",
    ]),
    [{ ttl: 0 }, "option 'ttl': expected at least 1 ms"],
    [{ load, timeout: '30d' }, "option 'timeout': expected at most 24 days"],
    [{ maxmemory: '1.5gb' }, "option 'maxmemory': expected a whole number of bytes"],
    [{ priority: 0 }, "option 'priority': expected a positive number, found 0"],
    [{ version: {} }, "option 'version': expected a number or a string"],
    [{ prefetch: 'yes' }, "option 'prefetch': expected true or false"],
    [{ prefix: '' }, "option 'prefix': expected a string of 1 to 256 bytes"],
    [{ prefix: 'é'.repeat(129) }, "option 'prefix': expected a string of 1 to 256 bytes"],
    [{ load: 'x' }, "option 'load': expected a function"],
    [{ from: 'b', compute }, "option 'from': expected an array"],
    [{ from: Array(MAX_FAN_IN + 1).fill('b'), compute }, "option 'from': 1025 inputs are past the limit"],
    [{ from: ['a'], compute }, "option 'from': a cycle: a -> a"],
    [{ compute, loadMany: load }, "option 'compute' cannot go with 'loadMany'"],
    [{ compute, keys: load }, "option 'keys' needs 'from'"],
    [{ from: ['b'] }, "option 'from' needs 'compute'"],
    [{ compute, save: load }, "option 'save' needs 'load'"],
    [{ entities: load }, "option 'entities' needs 'load'"],
    [{ spill: 'never' }, "option 'spill': 'never' needs 'compute'"],
    ...['cost', 'maxAge', 'staleIfError', 'fallback', 'negativeTtl'].map((name): [unknown, string] => [
      { [name]: 1 },
      `option '${name}' needs 'compute'`,
    ]),
    [{ load, fallback: 1 }, "option 'fallback': the value is a number, and the table's type is string"],
  ];
  const from = (name: string) => ({ from: [name], compute });
  const cases: [unknown, string][] = [
    ...inOneTable.map(([a, message]): [unknown, string] => [{ a }, `table 'a': ${message}`]),
    [[], 'the default export: expected an object of tables, found an array'],
    [{ '': {} }, "table '': its name: expected a string of 1 to 256 bytes"],
    [{ default: {} }, "table 'default': that name is reserved"],
    [
      { views: {}, a: from('veiws') },
      "table 'a': option 'from': unknown table 'veiws'; did you mean 'views'?",
    ],
    [{ x: from('a'), a: from('b'), b: from('a') }, "table 'a': option 'from': a cycle: a -> b -> a"],
    [{ a: {}, b: { prefix: 'a:' } }, "table 'b': option 'prefix': 'a:' is also the prefix of table 'a'"],
    [chain(MAX_TABLES - 1), "table 't33': option 'from': a chain of 33 steps is past the limit of 32"],
    [chain(MAX_TABLES), '20001 tables are past the limit of 20000'],
  ];
  for (const [tables, message] of cases) t.throws(() => readTables(tables, SYSTEM), { message }, message);
});

t.test('each load sees edits, and shares packages', async (t) => {
  const imports = `import { defineTables } from 'warmfront';
    import { a } from './a.mjs'; import b from './b.cjs'; import c from './c.json'; import 'esm'; import 'cjs';
    await null;
    export default defineTables({ t: { version: [a, b.b, c.c].join() } });`;
  const requires = `require('cjs');
    const version = [require('./a.mjs').a, require('./b.cjs').b, require('./c.json').c].join();
    module.exports = require('warmfront').defineTables({ t: { version } });`;
  const folder = dirname(
    write({
      'tables.ts': `${imports} export type T = number;`,
      'tables.mjs': imports,
      'tables.js': requires,
      'a.mjs': "export { a } from './deep.js';",
      'node_modules/esm/package.json': '{ "type": "module", "exports": "./index.js" }',
      'node_modules/esm/index.js': "seen.push('esm'); export {};",
      'node_modules/cjs/index.js': "seen.push('cjs');",
    }),
  );
  for (const [n, name] of ['ts', 'ts', 'mjs', 'mjs', 'js', 'js'].entries()) {
    write(
      { 'deep.js': `export const a = ${n};`, 'b.cjs': `exports.b = ${n};`, 'c.json': `{"c":${n}}` },
      folder,
    );
    const { tables } = await loadTablesModule(join(folder, `tables.${name}`), SYSTEM);
    t.equal(tables[0].version, `${n},${n},${n}`, name);
  }
  t.same(seen, ['esm', 'cjs']);
  t.same(readdirSync(join(folder, 'node_modules')), ['cjs', 'esm'], 'no cache is written');

  const link = join(temporaryFolder(), 'link.ts');
  symlinkSync(join(folder, 'tables.ts'), link);
  t.equal(
    (await loadTablesModule(link, SYSTEM)).tables.length,
    1,
    'imports are relative to the target of a link',
  );
});

t.test('a file may have a byte-order mark', async (t) => {
  for (const encoding of ['utf8', 'utf16le'] as const) {
    const file = write({ 'a.ts': Buffer.from('\ufeffexport default { é: {} };\r\n', encoding) });
    t.equal((await loadTablesModule(file, SYSTEM)).tables[0].name, '\xc3\xa9');
  }
});

t.test('a fault in loading is one error that names the file', async (t) => {
  const cases: [string, RegExp][] = [
    [join(temporaryFolder(), 'a.ts'), /: the file does not exist$/],
    [write({ 'a.json': '{}' }), /is a \.ts, \.mjs or \.js file$/],
    [write({ 'a.ts': Buffer.from('export default { é: {} }', 'latin1') }), /not UTF-8/],
    [write({ 'a.ts': '\n\nconst a: = 1;' }), /: syntax error at line 3: Unexpected token$/],
    [write({ 'a.mjs': "import './b.js';", 'b.js': '\nlet = = 1;' }), /: syntax error at line 2 of .*b\.js: /],
    [write({ 'a.js': "\nthrow new Error('no', { cause: 1 });" }), /: it threw while loading, at line 2: no$/],
    [write({ 'a.ts': 'throw null;' }), /: it threw while loading: null$/],
    [write({ 'a.ts': "import './b.js';" }), /Cannot find module '\.\/b\.js'$/],
    [write({ 'a.ts': 'export const a = {};' }), /no default export/],
    [write({ 'a.js': '' }), /no default export/],
    [write({ 'a.ts': 'export default {}; export const close = 1;' }), /'close' must be a function$/],
  ];
  for (const [file, pattern] of cases) {
    const error = await loadTablesModule(file, SYSTEM).catch((error) => error);
    t.match(error.message, pattern);
    t.ok(error.message.startsWith(`${file}: `) && !('cause' in error));
  }
});

t.test('close', async (t) => {
  const close = "export function close() { seen.push('closed'); throw new Error('stuck'); }";
  await (await loadTablesModule(write({ 'a.ts': 'export default { close: {} };' }), SYSTEM)).close();

  const common = await loadTablesModule(
    write({ 'a.js': "module.exports = { a: {}, close: () => seen.push('js') };" }),
    SYSTEM,
  );
  t.same([common.tables.length, seen], [1, []]);
  await common.close();
  t.same(seen.splice(0), ['js']);

  await t.rejects(
    loadTablesModule(write({ 'a.ts': `export default { a: 1 }; ${close}` }), SYSTEM),
    /table 'a'/,
  );
  t.same(seen.splice(0), ['closed'], 'a module that is refused is closed');

  let finishLoading;
  Object.assign(globalThis, { loadingGate: new Promise((resolve) => (finishLoading = resolve)) });
  const slow = write({ 'a.ts': `await loadingGate; export default {}; ${close}` });
  const clock = new ManualClock();
  const refused = t.rejects(
    loadTablesModule(slow, { ...SYSTEM, clock }, 20),
    /did not finish loading in 0.02 s/,
  );
  // The loader waits 20 ms for the module to load, and as long again for it to close.
  await clock.advance(40);
  await refused;
  finishLoading();
  await until(() => seen.includes('closed'));
});

t.test('the examples load', async (t) => {
  const { tables } = await loadTablesModule(EXAMPLE, SYSTEM);
  const rate = tables.find(({ name }) => name === 'delay_rate');
  t.equal(rate?.compute?.([{ delay: '25', distance: '2586' }], '1'), 9.7);
  t.equal(rate?.compute?.([null], '1'), null);

  const postgres = await loadTablesModule(join(ROOT, 'conf/tables.postgres.example.ts'), SYSTEM);
  t.match(postgres.tables, [{ name: 'airport' }, { name: 'route_miles' }]);
  await postgres.close();
});

t.test('warmfront check', async (t) => {
  const conf = write({
    'a.conf': 'tables a.mjs\ndir data\n',
    'a.mjs': `setInterval(() => {}, 1000);
      export default { c: { from: ['a', 'b'], compute() {} }, a: { type: 'hash' }, b: { load() {} } };`,
  });
  const listing = [
    'TABLE  KIND     TYPE    INPUTS',
    'a      raw      hash',
    'b      origin   string',
    'c      derived  string  a, b',
  ];
  t.same(await check(conf), [0, `${listing.join('\n')}\n\nThe settings and 3 tables are valid.\n`]);
  t.same(readdirSync(dirname(conf)), ['a.conf', 'a.mjs']);

  const cases: [string[], number, RegExp][] = [
    [[], 0, /name no tables module/],
    [['--help'], 0, /^Usage: warmfront check/],
    [[conf, '--port', 'x'], 1, /bad value for port/],
    [[EXAMPLE], 1, /write --tables /],
    [
      ['--tables', write({ 'a.js': 'setInterval(() => {}, 1000);' })],
      1,
      /^warmfront check: .*no default export/,
    ],
  ];
  for (const [argv, expectedCode, pattern] of cases) {
    const [code, output] = await check(...argv);
    t.equal(code, expectedCode);
    t.match(output, pattern);
  }
});
