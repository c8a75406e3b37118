import { Worker, type WorkerOptions } from 'node:worker_threads';

/**
 * Runs a module in a worker thread. `path` is relative to the source root and has no extension. Both this file and the
 * bundled server lie one folder below that root, so `../` works for either.
 */
export function startThread(path: string, options: WorkerOptions = {}): Worker {
  if (!import.meta.url.endsWith('.ts')) return new Worker(new URL(`../${path}.js`, import.meta.url), options);
  // On Node 20, a worker does not inherit the tsx loader, so it must register it. A data URL is used because an `eval`
  // worker gets a `__dirname` that makes usearch hang.
  const loader = JSON.stringify(import.meta.resolve('tsx/esm/api'));
  const entry = JSON.stringify(new URL(`../${path}.ts`, import.meta.url));
  const source = `(await import(${loader})).register(); await import(${entry});`;
  return new Worker(new URL(`data:text/javascript,${encodeURIComponent(source)}`), {
    execArgv: [],
    ...options,
  });
}
