// Makes `require` run the large bundles from V8's code cache, so that they are not parsed and compiled at every start.
const { existsSync, readFileSync, renameSync, writeFileSync } = require('node:fs');
const { createRequire } = require('node:module');
const { basename, dirname, join } = require('node:path');
const { Script } = require('node:vm');

/** The compiler with which jiti reads a tables module. */
const BABEL = /[\\/]jiti[\\/]dist[\\/]babel\.cjs$/;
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

function load(filename) {
  const module = { exports: {} };
  const body = readFileSync(filename, 'utf8');
  const source = `(function (exports, require, module, __filename, __dirname, importModule) {${body}\n})`;
  const run = compile(source, filename).runInThisContext();
  run(module.exports, createRequire(filename), module, filename, dirname(filename), (id) => import(id));
  return module.exports;
}

/** Loading Babel costs more than the rest of a start, and restarts and proxies read the same module again. */
function rememberingBabel(filename) {
  let transform;
  return (options) => {
    const digest = require('node:crypto').createHash('sha1').update(JSON.stringify(options)).digest('hex');
    const path = join(__dirname, `${digest}.json`);
    if (existsSync(path)) return JSON.parse(readFileSync(path, 'utf8'));
    const result = (transform ??= load(filename))(options);
    if (result.error) return result;
    writeFileSync(`${path}.${process.pid}`, JSON.stringify(result));
    renameSync(`${path}.${process.pid}`, path);
    return result;
  };
}

require.extensions['.cjs'] = (module, filename) => {
  if (BABEL.test(filename)) module.exports = rememberingBabel(filename);
  else if (filename.endsWith('.bundle.cjs')) module.exports = load(filename);
  else require.extensions['.js'](module, filename);
};
