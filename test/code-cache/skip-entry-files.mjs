// A test that imports one source file would load whole layers, through their entry files. That costs up to a second in
// each test's process. So the tests' copy of the source imports each name from the file that defines it.
import { readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';

const IMPORT_OF_ENTRY = /^import \{([^}]*)\} from '(\.[^']*\/index\.js)';$/gm;
const RE_EXPORT = /^export \{([^}]*)\} from '([^']+)';$/gm;

const valueNames = (list) =>
  list
    .split(',')
    .map((name) => name.trim())
    .filter((name) => name !== '' && !name.startsWith('type '));

/** The file behind a name that an entry file re-exports, or else the entry file itself. */
function sourceOf(name, entry) {
  const reExports = [...readFileSync(entry.replace(/\.js$/, '.ts'), 'utf8').matchAll(RE_EXPORT)];
  const found = reExports.find(([, list]) => valueNames(list).includes(name));
  return found === undefined ? entry : join(dirname(entry), found[2]);
}

export const skipEntryFiles = {
  name: 'skip entry files',
  setup(bundler) {
    bundler.onLoad({ filter: /\/src\/.*\.ts$/ }, ({ path }) => ({
      loader: 'ts',
      contents: readFileSync(path, 'utf8').replace(IMPORT_OF_ENTRY, (statement, list, entry) => {
        const imports = valueNames(list).map((name) => {
          const source = sourceOf(name.split(' as ')[0], join(dirname(path), entry));
          return `import { ${name} } from './${relative(dirname(path), source)}';`;
        });
        // The line breaks stay, so that stack traces name the right lines.
        return imports.join('') + statement.replace(/[^\n]/g, '');
      }),
    }));
  },
};
