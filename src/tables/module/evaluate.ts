/*
 * Evaluates a tables module so that a reload sees every edit. Node caches ES modules forever, and jiti passes Node any
 * file that needs no compiling. So all of the user's own files are forced through jiti's compiler. Packages are left to
 * Node, and load only once.
 */
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import type { Jiti, ModuleCache, NodeModule } from 'jiti';
import type { Files } from '../../base/index.js';
import { defineTables } from '../define.js';
import { SourceError } from './faults.js';
import { readSource } from './source.js';

export interface Exports {
  /** Undefined if there is no default export. */
  readonly tables: unknown;
  readonly close: unknown;
}

const SCRIPT = /\.[cm]?[jt]s$/;
const OWN_IMPORT = /^(\.{1,2}(\/|$)|\/|#|file:)/;
const PACKAGE_FILE = /[\\/]node_modules[\\/]|\.node$/;

const nodeCache = createRequire(import.meta.url).cache;

export async function evaluate(path: string, files: Files): Promise<Exports> {
  if (!SCRIPT.test(path)) throw new SourceError('a tables module is a .ts, .mjs or .js file');
  const source = readSource(path, 'the file', files);
  // As in Node, imports are resolved relative to the target of a symbolic link.
  const file = await files.realpath(path);
  const { createJiti } = await import('jiti');
  const jiti = createJiti(file, {
    fsCache: false,
    moduleCache: false,
    tryNative: false,
    virtualModules: { warmfront: { defineTables } },
  });

  const cachedBefore = new Set(Object.keys(nodeCache));
  const modules = newModuleCache(files);
  try {
    await run(jiti, source, file, modules);
  } finally {
    // JSON files and files loaded by `require` went into Node's cache. Remove them, so that a reload reads them again.
    for (const cached of Object.keys(nodeCache))
      if (!cachedBefore.has(cached) && !PACKAGE_FILE.test(cached)) Reflect.deleteProperty(nodeCache, cached);
  }
  return exportsOf(modules[file].exports);
}

function run(jiti: Jiti, source: string, filename: string, cache: ModuleCache): unknown {
  return jiti.evalModule(source, { filename, cache, async: true, forceTranspile: true });
}

/**
 * jiti has no hook for imports. But it adds each module to this cache before running it, so a `Proxy` on the cache can
 * patch the module's loader in time.
 */
function newModuleCache(files: Files): ModuleCache {
  const set = (target: ModuleCache, file: string, module: NodeModule, modules: ModuleCache): boolean => {
    compileOwnImports(module.require as Jiti, modules, files);
    return Reflect.set(target, file, module);
  };
  return new Proxy<ModuleCache>({}, { set });
}

function compileOwnImports(jiti: Jiti, modules: ModuleCache, files: Files): void {
  const importAsUsual = jiti.import.bind(jiti);
  jiti.import = async <T>(id: string, options?: Parameters<Jiti['import']>[1]): Promise<T> => {
    const url = OWN_IMPORT.test(id) ? jiti.esmResolve(id, { try: true }) : undefined;
    const file = url?.startsWith('file:') ? fileURLToPath(url) : '';
    if (!SCRIPT.test(file) || file in modules || !files.existsSync(file))
      return importAsUsual<T>(id, options);
    return (await run(jiti, readSource(file, file, files), file, modules)) as T;
  };
}

/**
 * In CommonJS, the tables and `close` share one exports object. A table is never a function, so a function named
 * `close` cannot be mistaken for one.
 */
function exportsOf(exported: unknown): Exports {
  if (Object.prototype.toString.call(exported) !== '[object Object]')
    return { tables: exported, close: undefined };
  const all = exported as Record<string, unknown>;
  if (all.__esModule === true) return { tables: all.default, close: all.close };
  const { close, ...tables } = all;
  if (typeof close === 'function') return { tables, close };
  return { tables: Object.keys(all).length === 0 ? undefined : all, close: undefined };
}
