/*
 * Joins the server's compiled modules into one file. Loading several hundred modules one by one costs each start
 * 0.3 seconds and 12 MB, and V8 cannot fold a constant that is imported from another module.
 *
 * Rollup is used because it keeps `const`. esbuild turns it into `var`, and its bundle ran `GET` a tenth slower.
 */
import { readFileSync } from 'node:fs';
import { isAbsolute, resolve } from 'node:path';
import { rollup } from 'rollup';

const SOURCE = 'src/cli/server-bundle.ts';
const BUNDLE = resolve('dist/cli/server-bundle.js');

const compiledModules = {
  name: 'compiled modules',
  // The entry's compiled file may be an earlier bundle, because tsc rewrites only what has changed.
  load: (path) =>
    path === BUNDLE
      ? readFileSync(SOURCE, 'utf8')
      : { code: readFileSync(path, 'utf8'), map: readFileSync(`${path}.map`, 'utf8') },
  // V8 keeps the text in memory, and one character beyond ASCII doubles its size.
  generateBundle(_options, files) {
    for (const file of Object.values(files)) file.code &&= file.code.replaceAll(/[\x80-\uffff]/g, escaped);
  },
};

function escaped(character) {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

const build = await rollup({
  input: BUNDLE,
  // Packages stay where they are, beside their native code and other files.
  external: (name) => !name.startsWith('.') && !isAbsolute(name),
  plugins: [compiledModules],
});
await build.write({
  file: BUNDLE,
  inlineDynamicImports: true,
  sourcemap: true,
  sourcemapExcludeSources: true,
});
