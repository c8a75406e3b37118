import { Worker, type WorkerOptions } from 'node:worker_threads';
import { SOURCE_ROOT } from '../base/index.js';

/** Runs a module in a worker thread. `path` is relative to `src`, and has no extension. */
export function startThread(path: string, options: WorkerOptions = {}): Worker {
  if (!import.meta.url.endsWith('.ts')) return new Worker(new URL(`${path}.js`, SOURCE_ROOT), options);
  // On Node 20, a worker does not inherit the tsx loader, so it must register it. A data URL is used because an `eval`
  // worker gets a `__dirname` that makes usearch hang.
  const loader = JSON.stringify(import.meta.resolve('tsx/esm/api'));
  const entry = JSON.stringify(new URL(`${path}.ts`, SOURCE_ROOT));
  const source = `(await import(${loader})).register(); await import(${entry});`;
  return new Worker(new URL(`data:text/javascript,${encodeURIComponent(source)}`), {
    execArgv: [],
    ...options,
  });
}
