// `make test-install` makes the same checks after real installs, which need the registry.
import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, readFileSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import t from 'tap';
import { plainEnvironment } from '../support/child.js';
import { checkApi, checkCommand, newConsumer, runIn } from '../support/consumer.js';
import { blockOf } from '../support/manual.js';

const folder = newConsumer();
const modules = join(folder, 'node_modules');

function link(target: string, name: string) {
  mkdirSync(dirname(join(modules, name)), { recursive: true });
  symlinkSync(target, join(modules, name));
}

const flags = ['--json', '--offline', '--ignore-scripts', '--foreground-scripts=false'];
const [{ filename, files }] = JSON.parse(
  execFileSync('npm', ['pack', ...flags, '--pack-destination', folder], {
    env: plainEnvironment(),
    encoding: 'utf8',
  }),
);
execFileSync('tar', ['xzf', filename], { cwd: folder });
const { dependencies, bin } = JSON.parse(readFileSync(join(folder, 'package/package.json'), 'utf8'));
// Only what the package declares is within its reach.
for (const name of [...Object.keys(dependencies), '@types/node']) link(resolve('node_modules', name), name);
renameSync(join(folder, 'package'), join(modules, 'warmfront'));
link(join('../warmfront', bin.warmfront), '.bin/warmfront');
chmodSync(join(modules, '.bin/warmfront'), 0o755);

t.test('it holds only what users need', async (t) => {
  const paths: string[] = files.map(({ path }) => path);
  t.strictSame(
    new Set(paths.map((path) => path.split('/')[0])),
    new Set(['LICENSE', 'README.md', 'conf', 'dist', 'docs', 'package.json']),
  );
  t.strictSame(
    paths.filter((path) => /\.(map|tsbuildinfo)$/.test(path)),
    [],
  );
});

// The compiler below skips the libraries' types, and would take a missing one for `any`.
t.test('its types import only types that it holds', async (t) => {
  const types: string[] = files.map(({ path }) => path).filter((path) => path.endsWith('.d.ts'));
  const imported = types.flatMap((path) =>
    [
      ...readFileSync(join(modules, 'warmfront', path), 'utf8').matchAll(
        /(?:from |import\()['"](\..*?)\.js['"]/g,
      ),
    ].map(([, name]) => join(dirname(path), `${name}.d.ts`)),
  );
  t.ok(imported.includes('dist/base/config/settings.d.ts'));
  t.strictSame(
    imported.filter((path) => !types.includes(path)),
    [],
  );
});

t.test('the lock file is for any registry', async (t) => {
  t.notMatch(readFileSync('package-lock.json', 'utf8'), /"resolved":/);
});

t.test('the command serves derived features, searches and its dashboard', (t) =>
  t.resolves(checkCommand(folder)),
);

t.test('a typed program starts and stops servers, and then ends', (t) =>
  t.resolves(checkApi(folder, '--skipLibCheck')),
);

t.test("the manual's example of the API", async (t) => {
  const example = join(folder, 'example');
  mkdirSync(example);
  writeFileSync(join(example, 'tables.ts'), blockOf('docs/guides/getting-started.md', 'ts'));
  writeFileSync(join(example, 'main.js'), blockOf('docs/guides/api.md', 'js'));
  t.equal(await runIn(example, process.execPath, 'main.js'), '0.05\n');
});
