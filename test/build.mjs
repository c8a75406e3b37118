// Builds the tests and the server into a copy of the project's layout, in which processes start sooner.
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { build, bundle } from './code-cache/bundle.mjs';
import { skipEntryFiles } from './code-cache/skip-entry-files.mjs';

/** A server takes the flags in scripts/test.sh once it has set its own. */
const TUNING = `
setImmediate(() => require('node:v8').setFlagsFromString(${JSON.stringify(process.env.V8_FLAGS ?? '')}));`;

const folder = resolve(process.argv[2]);

function write(path, text) {
  mkdirSync(dirname(join(folder, path)), { recursive: true });
  writeFileSync(join(folder, path), text);
}

/** The source of an expression that gives a bundle's exports. */
function loading(path) {
  const [cache, file] = ['test/code-cache/code-cache.cjs', path].map((each) =>
    JSON.stringify(join(folder, each)),
  );
  return `(require(${cache}), require(${file}))`;
}

/** Writes an ES module whose exports come from a bundle. */
function writeFacade(path, exports) {
  const prelude =
    "import { createRequire } from 'node:module';\nconst require = createRequire(import.meta.url);";
  write(path, `${prelude}\n${exports}`);
}

async function buildTests() {
  const entryPoints = ['test', 'src', 'bench', 'demo', 'examples']
    .flatMap((root) => readdirSync(root, { recursive: true }).map((path) => join(root, path)))
    .filter((path) => /(?<!\.d)\.ts$/.test(path));
  await build({
    entryPoints,
    format: 'esm',
    platform: 'node',
    target: 'node20',
    outbase: '.',
    outdir: folder,
    sourcemap: true,
    sourcesContent: false,
    plugins: [skipEntryFiles],
  });
}

async function buildTap() {
  const path = 'node_modules/tap/tap.bundle.cjs';
  write('node_modules/tap/package.json', '{ "exports": "./index.mjs" }');
  writeFacade('node_modules/tap/index.mjs', `export default ${loading(path)}.t;`);
  await bundle("export { t } from 'tap';", join(folder, path));
}

async function buildServer() {
  // At this depth, the server finds package.json and the code of its threads.
  const path = 'dist/cli/server.bundle.cjs';
  await bundle(
    `export { run } from './dist/cli/run.js';
    export { Rocks, Store } from './dist/cli/server-bundle.js';
    export const loadAudit = () => import('./test/storage/audit/in-server.mjs');`,
    join(folder, path),
  );
  // Faults are injected here.
  writeFacade('dist/cli/server-bundle.js', `export const { Rocks } = ${loading(path)};`);
  // The audit must watch the bundle's own `Store`.
  const preload = 'test/storage/audit/preload.cjs';
  write(
    preload,
    readFileSync(preload, 'utf8')
      .replace("import('../../../dist/cli/server-bundle.js')", loading(path))
      .replace("import('./in-server.mjs')", `${loading(path)}.loadAudit()`),
  );
  const main = readFileSync('dist/cli/main.cjs', 'utf8');
  write(
    'dist/cli/main.cjs',
    main.replace("import('./run.js')", `Promise.resolve(${loading(path)})`) + TUNING,
  );
}

rmSync(folder, { recursive: true, force: true });
for (const path of ['test', 'conf', 'examples', 'dist', 'package.json'])
  cpSync(path, join(folder, path), { recursive: true, filter: (file) => !/\.(d\.ts|map)$/.test(file) });
// Through this link, the test of `make pool` still starts the unbundled server.
symlinkSync(resolve('scripts'), join(folder, 'scripts'));
await Promise.all([buildTests(), buildTap(), buildServer()]);
execFileSync(process.execPath, [join(folder, 'test/code-cache/warm-up.js')], {
  env: { ...process.env, RECORD_CODE_CACHE: 'yes' },
  encoding: 'utf8',
});
