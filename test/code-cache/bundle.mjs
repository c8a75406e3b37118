import { readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';

/** The compiler that tsx uses when a file is run alone. */
export const { build } = createRequire(import.meta.resolve('tsx'))('esbuild');

/** Packages look for their other files, and for their native code, beside themselves. */
const packagesStayPut = {
  name: 'packages stay put',
  setup(bundler) {
    bundler.onResolve({ filter: /\/binding$/ }, ({ path, resolveDir }) => ({
      path: resolve(resolveDir, path),
      external: true,
    }));
    bundler.onLoad({ filter: /node_modules.*\.m?js$/ }, ({ path }) => ({
      contents: readFileSync(path, 'utf8').replaceAll('import.meta.url', JSON.stringify(pathToFileURL(path))),
    }));
  },
};

/** Writes a module and all it imports as one file for code-cache.cjs. */
export async function bundle(source, outfile) {
  const { outputFiles } = await build({
    stdin: { contents: source, resolveDir: '.' },
    bundle: true,
    format: 'cjs',
    platform: 'node',
    target: 'node20',
    define: { 'import.meta.url': JSON.stringify(pathToFileURL(outfile)) },
    // Only a server that runs from its sources reaches `import.meta.resolve`.
    logOverride: { 'empty-import-meta': 'silent' },
    plugins: [packagesStayPut],
    write: false,
  });
  const text = outputFiles[0].text
    // jiti imports what a tables module asks for, which cached code cannot do by itself.
    .replaceAll('=> import(', '=> importModule(')
    // One character beyond ASCII makes the whole file several times slower to read.
    .replaceAll(/[\x80-\uffff]/g, (wide) => `\\u${wide.charCodeAt(0).toString(16).padStart(4, '0')}`);
  writeFileSync(outfile, text);
}
