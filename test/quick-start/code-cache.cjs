// Makes `require` run the large bundles from V8's code cache, so that they are not parsed and compiled at every start.
const { readFileSync, writeFileSync } = require('node:fs');
const { createRequire } = require('node:module');
const { basename, dirname, join } = require('node:path');
const { Script } = require('node:vm');

/** The last is the compiler with which jiti reads a tables module. */
const CACHED = /(\.bundle|[\\/]jiti[\\/]dist[\\/]babel)\.cjs$/;
/** Where a cache has the hash of V8's flags. The server sets some as it runs, none of which changes bytecode. */
const FLAG_HASH = [12, 16];

function compile(source, filename) {
  const path = join(__dirname, `${basename(filename)}.cache`);
  if (process.env.RECORD_CODE_CACHE) {
    const script = new Script(source, { filename });
    // By then it also holds the functions that were compiled on first use.
    process.on('exit', () => writeFileSync(path, script.createCachedData()));
    return script;
  }
  const cachedData = readFileSync(path);
  new Script('').createCachedData().copy(cachedData, FLAG_HASH[0], ...FLAG_HASH);
  return new Script(source, { filename, cachedData });
}

require.extensions['.cjs'] = (module, filename) => {
  if (!CACHED.test(filename)) return require.extensions['.js'](module, filename);
  const body = readFileSync(filename, 'utf8');
  const source = `(function (exports, require, module, __filename, __dirname, importModule) {${body}\n})`;
  const run = compile(source, filename).runInThisContext();
  run(module.exports, createRequire(filename), module, filename, dirname(filename), (id) => import(id));
};
