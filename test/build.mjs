// Builds the tests and the server into a copy of the project's layout, in which processes start sooner.
import { cpSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';

// The compiler that tsx uses when a file is run alone.
const { buildSync } = createRequire(import.meta.resolve('tsx'))('esbuild');

const [folder] = process.argv.slice(2);
const common = { format: 'esm', platform: 'node', target: 'node20', outbase: '.', outdir: folder };

rmSync(folder, { recursive: true, force: true });
for (const path of ['test', 'conf', 'examples', 'package.json'])
  cpSync(path, join(folder, path), { recursive: true });
// Through this link, the test of `make pool` still starts the unbundled server.
symlinkSync(resolve('scripts'), join(folder, 'scripts'));

const sources = ['test', 'src', 'bench', 'demo', 'examples']
  .flatMap((root) => readdirSync(root, { recursive: true }).map((path) => join(root, path)))
  .filter((path) => /(?<!\.d)\.ts$/.test(path));
buildSync({ ...common, entryPoints: sources, sourcemap: true, sourcesContent: false });

// Loading its modules one by one is a third of a server's start. Faults are injected into rocks.js.
buildSync({
  ...common,
  entryPoints: ['dist/cli/run.js', 'dist/store/disk/rocks.js', 'dist/features/semantic/worker/main.js'],
  bundle: true,
  splitting: true,
  packages: 'external',
  // At this depth, the server finds package.json.
  chunkNames: 'dist/chunks/[name]-[hash]',
});

// Most servers end before optimized code has paid for its compilation, so only the hottest functions get it.
const tuning = "require('node:v8').setFlagsFromString('--interrupt-budget=2000000');\n";
writeFileSync(join(folder, 'dist/cli/main.cjs'), readFileSync('dist/cli/main.cjs', 'utf8') + tuning);
