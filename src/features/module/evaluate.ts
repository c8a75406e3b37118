/*
 * Runs a module so that a second run sees every edit. Node never forgets an ES module, and jiti hands Node any
 * file that needs no compiling, so the user's own files are all forced through the compiler. Packages are left to
 * Node, and load once.
 */
import { existsSync, realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import type { Jiti, ModuleCache, NodeModule } from 'jiti';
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

export async function evaluate(path: string): Promise<Exports> {
  if (!SCRIPT.test(path)) throw new SourceError('a tables module is a .ts, .mjs or .js file');
  const source = readSource(path, 'the file');
  // As in Node, imports are relative to where a link leads.
  const file = realpathSync(path);
  const { createJiti } = await import('jiti');
  const jiti = createJiti(file, {
    fsCache: false,
    moduleCache: false,
    tryNative: false,
    virtualModules: { warmfront: { defineTables } },
  });

  const cachedBefore = new Set(Object.keys(nodeCache));
  const modules = newModuleCache();
  try {
    await run(jiti, source, file, modules);
  } finally {
    // JSON, and what `require` brings in, went through Node's cache.
    for (const cached of Object.keys(nodeCache))
      if (!cachedBefore.has(cached) && !PACKAGE_FILE.test(cached)) Reflect.deleteProperty(nodeCache, cached);
  }
  return exportsOf(modules[file].exports);
}

function run(jiti: Jiti, source: string, filename: string, cache: ModuleCache): unknown {
  return jiti.evalModule(source, { filename, cache, async: true, forceTranspile: true });
}

/** jiti has no hook for imports, but it enters each module here, with that module's loader, before running it. */
function newModuleCache(): ModuleCache {
  const modules: ModuleCache = new Proxy<ModuleCache>(
    {},
    {
      set(target, file: string, module: NodeModule): boolean {
        compileOwnImports(module.require as Jiti, modules);
        return Reflect.set(target, file, module);
      },
    },
  );
  return modules;
}

function compileOwnImports(jiti: Jiti, modules: ModuleCache): void {
  const importAsUsual = jiti.import.bind(jiti);
  jiti.import = async <T>(id: string, options?: Parameters<Jiti['import']>[1]): Promise<T> => {
    const url = OWN_IMPORT.test(id) ? jiti.esmResolve(id, { try: true }) : undefined;
    const file = url?.startsWith('file:') ? fileURLToPath(url) : '';
    if (!SCRIPT.test(file) || file in modules || !existsSync(file)) return importAsUsual<T>(id, options);
    return (await run(jiti, readSource(file, file), file, modules)) as T;
  };
}

/** CommonJS has one object for both exports. No table is a function, so its `close` can be told from one. */
function exportsOf(exported: unknown): Exports {
  if (Object.prototype.toString.call(exported) !== '[object Object]')
    return { tables: exported, close: undefined };
  const all = exported as Record<string, unknown>;
  if (all.__esModule === true) return { tables: all.default, close: all.close };
  const { close, ...tables } = all;
  if (typeof close === 'function') return { tables, close };
  return { tables: Object.keys(all).length === 0 ? undefined : all, close: undefined };
}
